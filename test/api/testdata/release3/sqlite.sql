PRAGMA foreign_keys=OFF;
BEGIN TRANSACTION;
CREATE TABLE IF NOT EXISTS "auth_schema" (version integer NOT NULL PRIMARY KEY);
INSERT INTO auth_schema VALUES(1);
CREATE TABLE IF NOT EXISTS "auth_token_logins" (id INTEGER PRIMARY KEY AUTOINCREMENT,
	ip_address varchar(255) NOT NULL,
	user_agent varchar(255),
	id_type varchar(255) NOT NULL,
	identifier varchar(255) NOT NULL,
	user_id varchar(255),
	date datetime NOT NULL,
	success smallint NOT NULL, code varchar(255), token_key varchar(255), method varchar(255), path varchar(255));
INSERT INTO auth_token_logins VALUES(1,'127.0.0.1','Go-http-client/1.1','hmac_sha256','Rotated','1','2026-12-22 00:00:00',1,NULL,'68d489f35875fc8b23fa08c040deb0d3','GET','/api/me');
INSERT INTO auth_token_logins VALUES(2,'127.0.0.1','Go-http-client/1.1','hmac_sha256','Rotated','1','2026-12-22 00:00:00',1,NULL,'68d489f35875fc8b23fa08c040deb0d3','GET','/api/me');
INSERT INTO auth_token_logins VALUES(3,'127.0.0.1','Go-http-client/1.1','hmac_sha256','Rotated','1','2026-12-22 00:00:00',1,NULL,'68d489f35875fc8b23fa08c040deb0d3','GET','/api/me');
CREATE TABLE IF NOT EXISTS "auth_identities" (id INTEGER PRIMARY KEY AUTOINCREMENT,
	user_id varchar(255) NOT NULL,
	type varchar(255) NOT NULL,
	name varchar(255),
	secret varchar(255) NOT NULL,
	secret2 varchar(255),
	expires datetime,
	extra text,
	force_reset smallint NOT NULL DEFAULT 0,
	last_used_at datetime,
	created_at datetime,
	updated_at datetime, uses bigint, last_address varchar(255),
	UNIQUE (type, secret));
INSERT INTO auth_identities VALUES(1,'1','hmac_sha256_strict','Disabled','ab1486ddfe9724e77254d92c6e4ac313','$b6$k1$BHaEVNs/wScsGd8NMhA3hvFYSDm/0rQbCOINGc3JAClEZF1eBh68D0Tb5dayV7BWWNLcDh9MfsKM7p0akcamU9RReg0mU+mbf4tTexWh2DJWn7fBdNqc66/hP9s=',NULL,'{"scopes":["*"],"strict":false,"disabled":true}',0,NULL,'2026-12-22 00:00:00','2026-12-22 00:00:00',NULL,NULL);
INSERT INTO auth_identities VALUES(2,'1','hmac_sha256_strict','Imported','Legacy_key-7.EU','$b6$k1$VCSJDIFh4Vmsb1ihd4FnDn879uQmthJkOFu8CPQHlZhaWL/7+it0bCRD6Qy2Bp1uftSFtCT5j5HQWQ==',NULL,'{"scopes":["posts.manage"],"strict":false,"api_key":true}',0,NULL,'2026-12-22 00:00:00','2026-12-22 00:00:00',NULL,NULL);
INSERT INTO auth_identities VALUES(3,'1','hmac_sha256','Rotated','d0ec82bd33d1deff42ca8a43e4683a4d','$b6$k1$76dcnKPx2Y2O7QvxSFJ04BvUmOVFzO88WA3dsWlRAUqwVirSmPewSFi+Rwowje7MEJJL2iu+mGz+ndfUIcJRYMDBz5n1TgueytEKKeFO5XMMiPUOhWA9Uxfj91w=','2026-12-23 00:00:00','a:1:{i:0;s:1:"*";}',0,NULL,'2026-12-22 00:00:00','2026-12-22 00:00:00',NULL,NULL);
INSERT INTO auth_identities VALUES(4,'1','hmac_sha256','Rotated','68d489f35875fc8b23fa08c040deb0d3','$b6$k1$olJKBfkhmCyLchtNexXo0+KwfzyxCgM8TkSlYBuyczsLB2LRFUamuF1co/dZDB8+CDnGRtBln0+wIqXiZb+o3t0XOV8DgjwEpC3gERNAIQFpPGJIyHMKF76lex8=',NULL,'a:1:{i:0;s:1:"*";}',0,'2026-12-22 00:00:00','2026-12-22 00:00:00','2026-12-22 00:00:00',3,'127.0.0.1');
CREATE TABLE IF NOT EXISTS "auth_identities_changes" (id INTEGER PRIMARY KEY AUTOINCREMENT, tag bigint NOT NULL, token_id bigint, user_id varchar(255));
INSERT INTO auth_identities_changes VALUES(1,732191081,NULL,NULL);
INSERT INTO auth_identities_changes VALUES(2,227588683,1,NULL);
INSERT INTO auth_identities_changes VALUES(3,527012342,1,NULL);
INSERT INTO auth_identities_changes VALUES(4,1064982128,3,NULL);
INSERT INTO auth_identities_changes VALUES(5,71879891,5,NULL);
INSERT INTO auth_identities_changes VALUES(6,668453919,5,NULL);
INSERT INTO auth_identities_changes VALUES(7,812636788,5,NULL);
INSERT INTO auth_identities_changes VALUES(8,950456393,5,NULL);
INSERT INTO auth_identities_changes VALUES(9,525529156,5,NULL);
CREATE TABLE IF NOT EXISTS "auth_identities_history" (id INTEGER PRIMARY KEY AUTOINCREMENT,
	date datetime NOT NULL,
	action varchar(16) NOT NULL,
	token_key varchar(255) NOT NULL,
	user_id varchar(255) NOT NULL,
	name varchar(255),
	actor varchar(255),
	address varchar(255),
	changes text);
INSERT INTO auth_identities_history VALUES(1,'2026-12-22 00:00:00','created','ab1486ddfe9724e77254d92c6e4ac313','1','Disabled','support:é','2001:db8::7','{"scopes":{"before":null,"after":["*"]}}');
INSERT INTO auth_identities_history VALUES(2,'2026-12-22 00:00:00','disabled','ab1486ddfe9724e77254d92c6e4ac313','1','Disabled','support:é','2001:db8::7','{"disabled":{"before":null,"after":true}}');
INSERT INTO auth_identities_history VALUES(3,'2026-12-22 00:00:00','imported','Legacy_key-7.EU','1','Imported','support:é','2001:db8::7','{"api_key":{"before":null,"after":true},"scopes":{"before":null,"after":["posts.manage"]}}');
INSERT INTO auth_identities_history VALUES(4,'2026-12-22 00:00:00','created','d0ec82bd33d1deff42ca8a43e4683a4d','1','Rotated','support:é','2001:db8::7','{"scopes":{"before":null,"after":["*"]}}');
INSERT INTO auth_identities_history VALUES(5,'2026-12-22 00:00:00','rotated','d0ec82bd33d1deff42ca8a43e4683a4d','1','Rotated','support:é','2001:db8::7','{"expires_at":{"before":null,"after":"2026-12-23T00:00:00Z"},"successor":{"before":null,"after":"68d489f35875fc8b23fa08c040deb0d3"}}');
INSERT INTO auth_identities_history VALUES(6,'2026-12-22 00:00:00','created','68d489f35875fc8b23fa08c040deb0d3','1','Rotated','support:é','2001:db8::7','{"replaces":{"before":null,"after":"d0ec82bd33d1deff42ca8a43e4683a4d"},"scopes":{"before":null,"after":["*"]}}');
INSERT INTO auth_identities_history VALUES(7,'2026-12-22 00:00:00','created','183bd8302acf20a4fb119b2ae9199ace','1','Gone','support:é','2001:db8::7','{"scopes":{"before":null,"after":["*"]}}');
INSERT INTO auth_identities_history VALUES(8,'2026-12-22 00:00:00','updated','183bd8302acf20a4fb119b2ae9199ace','1','Gone 😀','support:é','2001:db8::7','{"labels":{"before":null,"after":{"tenant":"é\""}},"name":{"before":"Gone","after":"Gone 😀"}}');
INSERT INTO auth_identities_history VALUES(9,'2026-12-22 00:00:00','disabled','183bd8302acf20a4fb119b2ae9199ace','1','Gone 😀','support:é','2001:db8::7','{"disabled":{"before":null,"after":true}}');
INSERT INTO auth_identities_history VALUES(10,'2026-12-22 00:00:00','enabled','183bd8302acf20a4fb119b2ae9199ace','1','Gone 😀','support:é','2001:db8::7','{"disabled":{"before":true,"after":null}}');
INSERT INTO auth_identities_history VALUES(11,'2026-12-22 00:00:00','revoked','183bd8302acf20a4fb119b2ae9199ace','1','Gone 😀','support:é','2001:db8::7','{"labels":{"before":{"tenant":"é\""},"after":null},"scopes":{"before":["*"],"after":null}}');
DELETE FROM sqlite_sequence;
INSERT INTO sqlite_sequence VALUES('auth_identities_changes',9);
INSERT INTO sqlite_sequence VALUES('auth_identities',5);
INSERT INTO sqlite_sequence VALUES('auth_identities_history',11);
INSERT INTO sqlite_sequence VALUES('auth_token_logins',3);
CREATE INDEX "auth_token_logins_user_id" ON "auth_token_logins" (user_id);
CREATE INDEX "auth_identities_user_id" ON "auth_identities" (user_id);
CREATE TRIGGER "auth_identities_updated" AFTER UPDATE ON "auth_identities" FOR EACH ROW WHEN OLD.type IN ('hmac_sha256', 'hmac_sha256_strict') AND (OLD.id IS NOT NEW.id OR OLD.type IS NOT NEW.type OR OLD.user_id IS NOT NEW.user_id OR OLD.name IS NOT NEW.name OR OLD.secret IS NOT NEW.secret OR OLD.secret2 IS NOT NEW.secret2 OR OLD.extra IS NOT NEW.extra OR OLD.expires IS NOT NEW.expires OR OLD.created_at IS NOT NEW.created_at OR COALESCE(NEW.last_used_at, NEW.created_at, NEW.updated_at) < COALESCE(OLD.last_used_at, OLD.created_at, OLD.updated_at) OR COALESCE(NEW.last_used_at, NEW.created_at, NEW.updated_at) IS NULL OR datetime(COALESCE(NEW.last_used_at, NEW.created_at, NEW.updated_at)) IS NOT COALESCE(NEW.last_used_at, NEW.created_at, NEW.updated_at)) BEGIN INSERT INTO "auth_identities_changes" (tag, token_id) SELECT 1 + (random() & 1073741823), OLD.id; END;
CREATE TRIGGER "auth_identities_deleted" AFTER DELETE ON "auth_identities" FOR EACH ROW WHEN OLD.type IN ('hmac_sha256', 'hmac_sha256_strict') BEGIN INSERT INTO "auth_identities_changes" (tag, token_id) SELECT 1 + (random() & 1073741823), OLD.id; END;
CREATE TRIGGER "auth_identities_replaced" BEFORE INSERT ON "auth_identities" FOR EACH ROW WHEN 1 BEGIN INSERT INTO "auth_identities_changes" (tag, token_id) SELECT 1 + (random() & 1073741823), id FROM "auth_identities" WHERE id = NEW.id OR type = NEW.type AND secret = NEW.secret; END;
CREATE TRIGGER "auth_identities_displaced" BEFORE UPDATE ON "auth_identities" FOR EACH ROW WHEN OLD.id IS NOT NEW.id OR OLD.type IS NOT NEW.type OR OLD.secret IS NOT NEW.secret BEGIN INSERT INTO "auth_identities_changes" (tag, token_id) SELECT 1 + (random() & 1073741823), id FROM "auth_identities" WHERE id = NEW.id OR type = NEW.type AND secret = NEW.secret; END;
CREATE INDEX "auth_identities_history_token_key" ON "auth_identities_history" (token_key);
CREATE INDEX "auth_identities_history_user_id" ON "auth_identities_history" (user_id);
CREATE INDEX "auth_identities_history_actor" ON "auth_identities_history" (actor);
CREATE INDEX "auth_token_logins_token_key_date" ON "auth_token_logins" (token_key, date) WHERE token_key IS NOT NULL;
COMMIT;
