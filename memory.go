package buckler

import (
	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/limit"
	"github.com/buckler-auth/buckler/internal/nonce"
)

// memory is what servers share through Redis, or else each keeps for itself.
type memory struct {
	nonces  nonce.Store
	ledger  nonce.Ledger
	counter limit.Counter
}

// connectMemory dials nothing yet: Shield's scheme works while Redis is down.
func (a *Auth) connectMemory(cfg *config.Config, o options) (memory, error) {
	if cfg.Redis.URL == "" {
		return memory{nonce.NewMemory(o.now).WithLog(o.log), nonce.NewMemoryLedger(o.now), limit.NewMemory(o.now)}, nil
	}
	return a.connectRedis(cfg, o)
}
