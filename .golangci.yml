version: "2"
linters:
  default: standard
  enable:
    - bodyclose
    - depguard
    - errorlint
    - misspell
    - nilerr
    - nolintlint
    - revive
    - rowserrcheck
    - unconvert
    - usestdlibvars
  exclusions:
    presets: [std-error-handling]
  settings:
    # What each layer of docs/architecture.md may import. Tests are free.
    depguard:
      rules:
        crypto:
          list-mode: strict
          files:
            - ${base-path}/crypto/*.go
            - ${base-path}/internal/emailaddr/*.go
            - ${base-path}/internal/jsontext/*.go
            - ${base-path}/internal/hostname/*.go
            - ${base-path}/internal/password/*.go
            - ${base-path}/internal/signature/*.go
            - ${base-path}/internal/placeholder/*.go
            - ${base-path}/internal/units/*.go
            - "!$test"
          allow:
            - $gostd
            - github.com/buckler-auth/buckler/internal/emailaddr
            - github.com/buckler-auth/buckler/internal/placeholder
            - github.com/dunglas/httpsfv
            - golang.org/x/crypto
            - golang.org/x/net/idna
            - github.com/buckler-auth/buckler/internal/hostname
            - golang.org/x/text
        client:
          list-mode: strict
          files:
            - ${base-path}/client/**
            - "!$test"
          allow:
            - $gostd
            - github.com/buckler-auth/buckler/internal/emailaddr
            - github.com/buckler-auth/buckler/internal/password
            - github.com/buckler-auth/buckler/internal/signature
            - github.com/buckler-auth/buckler/internal/hostname
        config:
          list-mode: strict
          files:
            - ${base-path}/config/*.go
            - "!$test"
          allow:
            - $gostd
            - github.com/buckler-auth/buckler/crypto
            - github.com/buckler-auth/buckler/internal/origin
            - github.com/buckler-auth/buckler/internal/php
            - github.com/buckler-auth/buckler/internal/placeholder
            - github.com/buckler-auth/buckler/internal/units
            - github.com/pelletier/go-toml
            - github.com/spf13/viper
            - go.yaml.in/yaml
            - github.com/buckler-auth/buckler/internal/hostname
            - golang.org/x/text
        tokens:
          list-mode: strict
          files:
            - ${base-path}/tokens/*.go
            - ${base-path}/tokens/link/*.go
            - ${base-path}/internal/attempts/*.go
            - ${base-path}/internal/batch/*.go
            - ${base-path}/internal/keyring/*.go
            - ${base-path}/internal/limit/*.go
            - ${base-path}/internal/model/*.go
            - ${base-path}/internal/needs/*.go
            - ${base-path}/internal/nonce/*.go
            - ${base-path}/internal/php/*.go
            - ${base-path}/internal/proxy/*.go
            - ${base-path}/internal/tokenrow/*.go
            - ${base-path}/internal/verifier/*.go
            - "!$test"
          allow:
            - $gostd
            - github.com/buckler-auth/buckler/crypto
            - github.com/buckler-auth/buckler/internal/batch
            - github.com/buckler-auth/buckler/internal/jsontext
            - github.com/buckler-auth/buckler/internal/keyring
            - github.com/buckler-auth/buckler/internal/limit
            - github.com/buckler-auth/buckler/internal/model
            - github.com/buckler-auth/buckler/internal/tokenrow
            - github.com/buckler-auth/buckler/internal/needs
            - github.com/buckler-auth/buckler/internal/php
            - github.com/buckler-auth/buckler/internal/nonce
            - github.com/buckler-auth/buckler/internal/proxy
            - github.com/buckler-auth/buckler/internal/signature
            - github.com/buckler-auth/buckler/internal/units
            - github.com/buckler-auth/buckler/internal/verifier
            - golang.org/x/text
            - github.com/buckler-auth/buckler/internal/hostname
            - golang.org/x/sync
        guard:
          list-mode: strict
          files:
            - ${base-path}/internal/guard/**
            - "!$test"
          allow:
            - $gostd
            - github.com/buckler-auth/buckler/internal/attempts
            - github.com/buckler-auth/buckler/internal/guard
            - github.com/buckler-auth/buckler/internal/jsontext
            - github.com/buckler-auth/buckler/internal/limit
            - github.com/buckler-auth/buckler/internal/model
            - github.com/buckler-auth/buckler/internal/tokenrow
            - github.com/buckler-auth/buckler/internal/nonce
            - github.com/buckler-auth/buckler/internal/proxy
            - github.com/buckler-auth/buckler/internal/signature
            - github.com/buckler-auth/buckler/internal/units
            - github.com/buckler-auth/buckler/internal/verifier
            - github.com/buckler-auth/buckler/tokens/link
            - golang.org/x/sys/unix
        middleware:
          list-mode: strict
          files:
            - ${base-path}/middleware/*.go
            - "!$test"
          allow:
            - $gostd
            - github.com/buckler-auth/buckler/internal/guard
            - github.com/buckler-auth/buckler/tokens/link
            - github.com/labstack/echo/v4
        accounts:
          list-mode: strict
          files:
            - ${base-path}/accounts/*.go
            - ${base-path}/accounts/internal/**
            - "!$test"
          allow:
            - $gostd
            - github.com/buckler-auth/buckler/accounts/internal
            - github.com/buckler-auth/buckler/crypto
            - github.com/buckler-auth/buckler/internal/devices
            - github.com/buckler-auth/buckler/internal/emailaddr
            - github.com/buckler-auth/buckler/internal/keyring
            - github.com/buckler-auth/buckler/internal/limit
            - github.com/buckler-auth/buckler/internal/model
            - github.com/buckler-auth/buckler/internal/tokenrow
            - github.com/buckler-auth/buckler/internal/nonce
            - github.com/buckler-auth/buckler/internal/password
            - github.com/buckler-auth/buckler/tokens$
            - github.com/buckler-auth/buckler/tokens/link
            - golang.org/x/text/unicode/norm
        apikeys:
          list-mode: strict
          files:
            - ${base-path}/internal/apikeys/*.go
            - ${base-path}/internal/devices/*.go
            - "!$test"
          allow:
            - $gostd
            - github.com/buckler-auth/buckler/crypto
            - github.com/buckler-auth/buckler/internal/devices
            - github.com/buckler-auth/buckler/internal/optin
            - github.com/buckler-auth/buckler/internal/signature
            - github.com/buckler-auth/buckler/internal/units
            - github.com/buckler-auth/buckler/internal/endpoint
            - github.com/buckler-auth/buckler/internal/keyring
            - github.com/buckler-auth/buckler/internal/guard
            - github.com/buckler-auth/buckler/internal/model
            - github.com/buckler-auth/buckler/internal/tokenrow
            - github.com/buckler-auth/buckler/internal/proxy
            - github.com/buckler-auth/buckler/tokens$
        store:
          list-mode: strict
          files:
            - ${base-path}/store/*.go
            - "!$test"
          allow:
            - $gostd
            - github.com/buckler-auth/buckler/config
            - github.com/buckler-auth/buckler/internal/emailaddr
            - github.com/buckler-auth/buckler/internal/model
            - github.com/buckler-auth/buckler/internal/tokenrow
            - github.com/buckler-auth/buckler/internal/hostname
            - gorm.io/gorm
        sql:
          list-mode: lax
          files: [$all, "!$test", "!**/store/*.go", "!**/internal/connect/*.go", "!**/internal/testenv/*.go"]
          deny:
            - {pkg: database/sql, desc: SQL belongs in package store}
        opt-in:
          list-mode: lax
          files: [$all, "!$test", "!**/example/*.go", "!**/accounts/*.go", "!**/accounts/routes/*.go", "!**/internal/mail/*.go", "!**/middleware/metrics/*.go", "!**/middleware/echov5/*.go"]
          deny:
            - {pkg: github.com/buckler-auth/buckler/accounts, desc: only those who ask for it pay for it}
            - {pkg: github.com/buckler-auth/buckler/internal/mail, desc: only those who ask for it pay for it}
            - {pkg: github.com/buckler-auth/buckler/middleware/metrics, desc: only those who ask for it pay for it}
            - {pkg: github.com/labstack/echo/v5, desc: only those who ask for it pay for it}
            - {pkg: github.com/prometheus, desc: only those who ask for it pay for it}
            - {pkg: github.com/wneessen/go-mail, desc: only those who ask for it pay for it}
formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/buckler-auth/buckler]
