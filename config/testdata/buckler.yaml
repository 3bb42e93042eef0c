keyring:
  keys:
    - {name: k1, key: "an-example-key-that-protects-nothing", driver: AES-GCM}
tokens:
  unused_lifetime: 30d
