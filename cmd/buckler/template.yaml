# buckler's settings. This file holds the key to every token: back it up, and keep
# it out of version control. A variable such as BUCKLER_DATABASE_DSN overrides a
# setting. The values here are the defaults; docs/settings.md lists them all.

database:
  # A SQLite file, relative to this one, or a server:
  #   postgres://user:password@host:5432/database
  #   mysql://user:password@host:3306/database
  dsn: buckler.db

tokens:
  unused_lifetime: 365d # a token lapses after lying unused for this long
  cache_ttl: 1s         # how late another process sees a revocation; 0 is no cache

http:
  max_body: 32MiB
  public_origin: ""     # what clients sign, behind a proxy: https://api.example.com

attempts:
  record: failure       # or none, or all
  keep: 90d             # servers delete older attempts; the default, 0, keeps them all

redis:
  url: ""               # set it when several processes serve requests, to share nonces

# The keys that encrypt secrets and sign links. The current one writes, and all of
# them read. To rotate, start with `buckler keyring generate k2`. In place of
# key, an entry can have key_file: PATH or key_env: NAME.
keyring:
  reload: true          # servers follow changes to the keys with no restart; default false
  current: k1
  keys:
