# Every setting, none at its default.
database:
  driver: postgres
  dsn: postgres://app:hunter2@db.example.com/app
  timezone: Europe/Berlin
  table_prefix: app_
  tables:
    identities: ids
    token_logins: token_log
    logins: log
    users: people
    accounts: members
    schema: version
  php_retired: true
  skip_active_date: true
keyring:
  current: NewKey
  default_driver: AES-GCM
  default_digest: SHA256
  max_sealed: 300
  keys:
    - {name: NewKey, key: "new-key-material-0123456789abcdé"}
    - name: old
      key: old-key-material-0123456789abcdef
      driver: OpenSSL
      digest: SHA384
tokens:
  unused_lifetime: 1d12h
  secret_bytes: 32
  cache_ttl: 0
  cache_size: 5000
  require_active_owner: true
http:
  header: X-Auth
  max_body: 1MiB
  public_origin: https://api.example.com
  public_urls:
    - https://a.example.com
    - https://example.com/svc
  trusted_proxies: ["10.0.0.0/8", "::1"]
  responses: shield
  explain: false
attempts:
  keep_header: true
  keep: 90d
  record: all
  max_failures_per_minute: 0
signatures:
  max_age: 300
redis:
  url: redis://cache.example.com:6379/1
  prefix: "shop:"
accounts:
  registration: closed
  second_factor: true
  method: hmac
  base_url: https://example.com/app
mail:
  smtp_url: smtps://mail.example.com
  outbox: /var/spool/app
  from: App <app@example.com>
