CREATE TABLE `auth_identities` (
  `id` bigint(20) NOT NULL AUTO_INCREMENT,
  `user_id` varchar(255) NOT NULL,
  `type` varchar(255) NOT NULL,
  `name` varchar(255) DEFAULT NULL,
  `secret` varchar(255) NOT NULL,
  `secret2` varchar(255) DEFAULT NULL,
  `expires` datetime DEFAULT NULL,
  `extra` text DEFAULT NULL,
  `force_reset` smallint(6) NOT NULL DEFAULT 0,
  `last_used_at` datetime DEFAULT NULL,
  `created_at` datetime DEFAULT NULL,
  `updated_at` datetime DEFAULT NULL,
  `uses` bigint(20) DEFAULT NULL,
  `last_address` varchar(255) DEFAULT NULL,
  PRIMARY KEY (`id`),
  UNIQUE KEY `type` (`type`,`secret`),
  KEY `user_id` (`user_id`)
) ENGINE=InnoDB AUTO_INCREMENT=6 DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;
INSERT INTO `auth_identities` VALUES (1,'1','hmac_sha256_strict','Disabled','3dbcc0a765f5ccea190c2d4d1330cf81','$b6$k1$eaW9GdOH8u3ERhb5y0Kodg2BLaoMyGzkCPSIHB8reH8n/GrU9i88neeMkm0u3RHcVvDkzBiPbrejWsct3hDf3YZxw+1oqxRTFRdHdr7XRLKCefqTuADOUr4mTjk=',NULL,'{\"scopes\":[\"*\"],\"strict\":false,\"disabled\":true}',0,NULL,'2026-12-22 00:00:00','2026-12-22 00:00:00',NULL,NULL);
INSERT INTO `auth_identities` VALUES (2,'1','hmac_sha256_strict','Imported','Legacy_key-7.EU','$b6$k1$0GufwiFPsBViDYtDnKCgzWjESoahuybF03o/JE0n7SfOfKC3AET7vK23+IOQNBC2QQH6lV9XWIRr1Q==',NULL,'{\"scopes\":[\"posts.manage\"],\"strict\":false,\"api_key\":true}',0,NULL,'2026-12-22 00:00:00','2026-12-22 00:00:00',NULL,NULL);
INSERT INTO `auth_identities` VALUES (3,'1','hmac_sha256','Rotated','c1722dd3a1f9726676e50ea742941536','$b6$k1$Ju+5LCzfCQz4rwU5U8P+l6Godb9Da1Td+bbuZdui7NJmsRLQFntd6tVBKYjIitMH/eT3+BxKsCH3QcX2YfSGGsRs0vSl2vt3pAiLx+27iPTf+Ilb1o2MpZ500Mg=','2026-12-23 00:00:00','a:1:{i:0;s:1:\"*\";}',0,NULL,'2026-12-22 00:00:00','2026-12-22 00:00:00',NULL,NULL);
INSERT INTO `auth_identities` VALUES (4,'1','hmac_sha256','Rotated','ce738b5c90b2718f5e5ddef6fa981b21','$b6$k1$jXi+9NNTJx3E9eQ1qYZsMx7ERa8+2B/F78S+yf8kwsEHmaqRMcgDuPNU6oIUVH0YXF93FMwqX5FPXEcAu6Vw5RLrk7vLC7pNT7mm3PMfwT2et8lRMX1XUZP4zjA=',NULL,'a:1:{i:0;s:1:\"*\";}',0,'2026-12-22 00:00:00','2026-12-22 00:00:00','2026-12-22 00:00:00',3,'127.0.0.1');
CREATE TRIGGER `auth_identities_restored` BEFORE INSERT ON `auth_identities` FOR EACH ROW BEGIN DECLARE CONTINUE HANDLER FOR 1146 BEGIN END; IF NEW.id <> 0 THEN INSERT INTO `auth_identities_changes` (tag, token_id) VALUES (1 + FLOOR(RAND() * 1073741824), NEW.id); END IF; END;
CREATE TRIGGER `auth_identities_restarted` AFTER INSERT ON `auth_identities` FOR EACH ROW BEGIN DECLARE CONTINUE HANDLER FOR 1146 BEGIN END; IF NEW.id <= @@auto_increment_increment THEN INSERT INTO `auth_identities_changes` (tag, token_id) VALUES (1 + FLOOR(RAND() * 1073741824), NEW.id); END IF; END;
CREATE TRIGGER `auth_identities_updated` AFTER UPDATE ON `auth_identities` FOR EACH ROW BEGIN DECLARE CONTINUE HANDLER FOR 1146 BEGIN END; IF OLD.type IN ('hmac_sha256', 'hmac_sha256_strict') AND (NOT (CAST(OLD.id AS BINARY) <=> CAST(NEW.id AS BINARY)) OR NOT (CAST(OLD.type AS BINARY) <=> CAST(NEW.type AS BINARY)) OR NOT (CAST(OLD.user_id AS BINARY) <=> CAST(NEW.user_id AS BINARY)) OR NOT (CAST(OLD.name AS BINARY) <=> CAST(NEW.name AS BINARY)) OR NOT (CAST(OLD.secret AS BINARY) <=> CAST(NEW.secret AS BINARY)) OR NOT (CAST(OLD.secret2 AS BINARY) <=> CAST(NEW.secret2 AS BINARY)) OR NOT (CAST(OLD.extra AS BINARY) <=> CAST(NEW.extra AS BINARY)) OR NOT (CAST(OLD.expires AS BINARY) <=> CAST(NEW.expires AS BINARY)) OR NOT (CAST(OLD.created_at AS BINARY) <=> CAST(NEW.created_at AS BINARY)) OR COALESCE(NEW.last_used_at, NEW.created_at, NEW.updated_at) < COALESCE(OLD.last_used_at, OLD.created_at, OLD.updated_at) OR COALESCE(NEW.last_used_at, NEW.created_at, NEW.updated_at) IS NULL) THEN INSERT INTO `auth_identities_changes` (tag, token_id) VALUES (1 + FLOOR(RAND() * 1073741824), OLD.id); END IF; END;
CREATE TRIGGER `auth_identities_deleted` AFTER DELETE ON `auth_identities` FOR EACH ROW BEGIN DECLARE CONTINUE HANDLER FOR 1146 BEGIN END; IF OLD.type IN ('hmac_sha256', 'hmac_sha256_strict') THEN INSERT INTO `auth_identities_changes` (tag, token_id) VALUES (1 + FLOOR(RAND() * 1073741824), OLD.id); END IF; END;
CREATE TABLE `auth_identities_changes` (
  `id` bigint(20) NOT NULL AUTO_INCREMENT,
  `tag` bigint(20) NOT NULL,
  `token_id` bigint(20) DEFAULT NULL,
  `user_id` varchar(255) DEFAULT NULL,
  PRIMARY KEY (`id`)
) ENGINE=InnoDB AUTO_INCREMENT=9 DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;
INSERT INTO `auth_identities_changes` VALUES (1,151228192,NULL,NULL);
INSERT INTO `auth_identities_changes` VALUES (2,1388641,1,NULL);
INSERT INTO `auth_identities_changes` VALUES (3,627000484,1,NULL);
INSERT INTO `auth_identities_changes` VALUES (4,983352883,3,NULL);
INSERT INTO `auth_identities_changes` VALUES (5,888279349,5,NULL);
INSERT INTO `auth_identities_changes` VALUES (6,417596305,5,NULL);
INSERT INTO `auth_identities_changes` VALUES (7,496885333,5,NULL);
INSERT INTO `auth_identities_changes` VALUES (8,157895959,5,NULL);
CREATE TABLE `auth_identities_history` (
  `id` bigint(20) NOT NULL AUTO_INCREMENT,
  `date` datetime NOT NULL,
  `action` varchar(16) NOT NULL,
  `token_key` varchar(255) NOT NULL,
  `user_id` varchar(255) NOT NULL,
  `name` varchar(255) DEFAULT NULL,
  `actor` varchar(255) DEFAULT NULL,
  `address` varchar(255) DEFAULT NULL,
  `changes` mediumtext DEFAULT NULL,
  PRIMARY KEY (`id`),
  KEY `token_key` (`token_key`),
  KEY `user_id` (`user_id`),
  KEY `actor` (`actor`)
) ENGINE=InnoDB AUTO_INCREMENT=12 DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;
INSERT INTO `auth_identities_history` VALUES (1,'2026-12-22 00:00:00','created','3dbcc0a765f5ccea190c2d4d1330cf81','1','Disabled','support:é','2001:db8::7','{\"scopes\":{\"before\":null,\"after\":[\"*\"]}}');
INSERT INTO `auth_identities_history` VALUES (2,'2026-12-22 00:00:00','disabled','3dbcc0a765f5ccea190c2d4d1330cf81','1','Disabled','support:é','2001:db8::7','{\"disabled\":{\"before\":null,\"after\":true}}');
INSERT INTO `auth_identities_history` VALUES (3,'2026-12-22 00:00:00','imported','Legacy_key-7.EU','1','Imported','support:é','2001:db8::7','{\"api_key\":{\"before\":null,\"after\":true},\"scopes\":{\"before\":null,\"after\":[\"posts.manage\"]}}');
INSERT INTO `auth_identities_history` VALUES (4,'2026-12-22 00:00:00','created','c1722dd3a1f9726676e50ea742941536','1','Rotated','support:é','2001:db8::7','{\"scopes\":{\"before\":null,\"after\":[\"*\"]}}');
INSERT INTO `auth_identities_history` VALUES (5,'2026-12-22 00:00:00','rotated','c1722dd3a1f9726676e50ea742941536','1','Rotated','support:é','2001:db8::7','{\"expires_at\":{\"before\":null,\"after\":\"2026-12-23T00:00:00Z\"},\"successor\":{\"before\":null,\"after\":\"ce738b5c90b2718f5e5ddef6fa981b21\"}}');
INSERT INTO `auth_identities_history` VALUES (6,'2026-12-22 00:00:00','created','ce738b5c90b2718f5e5ddef6fa981b21','1','Rotated','support:é','2001:db8::7','{\"replaces\":{\"before\":null,\"after\":\"c1722dd3a1f9726676e50ea742941536\"},\"scopes\":{\"before\":null,\"after\":[\"*\"]}}');
INSERT INTO `auth_identities_history` VALUES (7,'2026-12-22 00:00:00','created','325a69946803fbf0d4b7ab9db02fb661','1','Gone','support:é','2001:db8::7','{\"scopes\":{\"before\":null,\"after\":[\"*\"]}}');
INSERT INTO `auth_identities_history` VALUES (8,'2026-12-22 00:00:00','updated','325a69946803fbf0d4b7ab9db02fb661','1','Gone 😀','support:é','2001:db8::7','{\"labels\":{\"before\":null,\"after\":{\"tenant\":\"é\\\"\"}},\"name\":{\"before\":\"Gone\",\"after\":\"Gone 😀\"}}');
INSERT INTO `auth_identities_history` VALUES (9,'2026-12-22 00:00:00','disabled','325a69946803fbf0d4b7ab9db02fb661','1','Gone 😀','support:é','2001:db8::7','{\"disabled\":{\"before\":null,\"after\":true}}');
INSERT INTO `auth_identities_history` VALUES (10,'2026-12-22 00:00:00','enabled','325a69946803fbf0d4b7ab9db02fb661','1','Gone 😀','support:é','2001:db8::7','{\"disabled\":{\"before\":true,\"after\":null}}');
INSERT INTO `auth_identities_history` VALUES (11,'2026-12-22 00:00:00','revoked','325a69946803fbf0d4b7ab9db02fb661','1','Gone 😀','support:é','2001:db8::7','{\"labels\":{\"before\":{\"tenant\":\"é\\\"\"},\"after\":null},\"scopes\":{\"before\":[\"*\"],\"after\":null}}');
CREATE TABLE `auth_schema` (
  `version` int(11) NOT NULL,
  PRIMARY KEY (`version`)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;
INSERT INTO `auth_schema` VALUES (1);
CREATE TABLE `auth_token_logins` (
  `id` bigint(20) NOT NULL AUTO_INCREMENT,
  `ip_address` varchar(255) NOT NULL,
  `user_agent` varchar(255) DEFAULT NULL,
  `id_type` varchar(255) NOT NULL,
  `identifier` varchar(255) NOT NULL,
  `user_id` varchar(255) DEFAULT NULL,
  `date` datetime NOT NULL,
  `success` smallint(6) NOT NULL,
  `code` varchar(255) DEFAULT NULL,
  `token_key` varchar(255) DEFAULT NULL,
  `method` varchar(255) DEFAULT NULL,
  `path` varchar(255) DEFAULT NULL,
  PRIMARY KEY (`id`),
  KEY `user_id` (`user_id`),
  KEY `auth_token_logins_token_key_date` (`token_key`,`date`)
) ENGINE=InnoDB AUTO_INCREMENT=4 DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;
INSERT INTO `auth_token_logins` VALUES (1,'127.0.0.1','Go-http-client/1.1','hmac_sha256','Rotated','1','2026-12-22 00:00:00',1,NULL,'ce738b5c90b2718f5e5ddef6fa981b21','GET','/api/me');
INSERT INTO `auth_token_logins` VALUES (2,'127.0.0.1','Go-http-client/1.1','hmac_sha256','Rotated','1','2026-12-22 00:00:00',1,NULL,'ce738b5c90b2718f5e5ddef6fa981b21','GET','/api/me');
INSERT INTO `auth_token_logins` VALUES (3,'127.0.0.1','Go-http-client/1.1','hmac_sha256','Rotated','1','2026-12-22 00:00:00',1,NULL,'ce738b5c90b2718f5e5ddef6fa981b21','GET','/api/me');
