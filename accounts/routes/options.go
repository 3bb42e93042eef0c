package routes

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"gorm.io/gorm"

	"github.com/buckler-auth/buckler/accounts"
	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/password"
	"github.com/buckler-auth/buckler/internal/tokenrow"
	"github.com/buckler-auth/buckler/tokens"
)

// Option is an option of [Mount] and [Handler].
type Option func(*settings) error

type settings struct {
	method string
	shield bool

	scopes             []string
	perUser            func(context.Context, string) ([]tokens.Option, error)
	onMail             []func(*accounts.Mail)
	rounds, bcryptCost int
	skipSecondFactor   bool
	apiKeys            bool
	keyActivity        bool
	selfService        bool
	hooks              model.AccountHooks
	checkPassword      func(context.Context, string, crypto.Secret) error
}

// WithScopes gives device tokens these scopes. The device routes need "account.manage" or "*".
func WithScopes(scopes ...string) Option {
	scopes = slices.Clone(scopes)
	return func(s *settings) error {
		for _, scope := range scopes {
			if err := tokenrow.CheckScope(scope); err != nil {
				return fmt.Errorf("WithScopes: %w", err)
			}
		}
		s.scopes = scopes
		return nil
	}
}

// WithAPIKeys adds the routes under /keys, where a device with the scope "account.manage" creates,
// lists, rotates and revokes its owner's API keys. No key can do more than the device that made it.
func WithAPIKeys() Option {
	return func(s *settings) error {
		s.apiKeys = true
		return nil
	}
}

// WithKeyActivity is [WithAPIKeys], and also adds GET /keys/:key/activity, which shows a key's owner
// the newest 100 changes to it and the newest 100 of its requests that attempts.record has logged.
func WithKeyActivity() Option {
	return func(s *settings) error {
		s.apiKeys = true
		s.keyActivity = true
		return nil
	}
}

// WithSelfService adds GET /me and POST /logout, for any token, and POST /account/delete,
// which needs the scope "account.manage" and the password.
func WithSelfService() Option {
	return func(s *settings) error {
		s.selfService = true
		return nil
	}
}

// WithTokenOptions calls choose at each activation and sign-in, for the options of
// that user's token: an expiry, [tokens.Strict], or scopes in place of [WithScopes].
// If it fails, no token is issued and the answer is 503.
func WithTokenOptions(choose func(ctx context.Context, userID string) ([]tokens.Option, error)) Option {
	return func(s *settings) error {
		if choose == nil {
			return errors.New("WithTokenOptions needs a function")
		}
		s.perUser = choose
		return nil
	}
}

// WithMailHook calls hook just before each mail is sent, from several goroutines.
// It may change the subject and the text.
func WithMailHook(hook func(*accounts.Mail)) Option {
	return func(s *settings) error {
		if hook == nil {
			return errors.New("WithMailHook needs a function")
		}
		s.onMail = append(s.onMail, hook)
		return nil
	}
}

// WithoutSecondFactor gives tokens for a password alone, though accounts.second_factor
// says that the application asks for more. Whoever has a user's password then
// reaches all that a device token can.
func WithoutSecondFactor() Option {
	return func(s *settings) error {
		s.skipSecondFactor = true
		return nil
	}
}

// WithUserColumns calls columns before each activation and import, for further values
// of the new user's row, by column name. On a Shield database "id" chooses the user's id.
// An error is treated as in [WithSignUpHook].
func WithUserColumns(columns func(ctx context.Context, email string) (map[string]any, error)) Option {
	return func(s *settings) error {
		if columns == nil || s.hooks.Columns != nil {
			return errors.New("WithUserColumns needs a function, and may be given once")
		}
		s.hooks.Columns = columns
		return nil
	}
}

// WithSignUpHook calls hook inside the transaction of each activation and import, once
// the user's rows exist. It must reach the database through tx alone, which has the
// ExecContext, QueryContext and QueryRowContext of package database/sql. If it fails,
// no account is made: an [*accounts.Error] is shown to the caller, and any other gives 503.
func WithSignUpHook(hook func(ctx context.Context, tx gorm.ConnPool, userID, email string) error) Option {
	return func(s *settings) error {
		if hook == nil || s.hooks.Created != nil {
			return errors.New("WithSignUpHook needs a function, and may be given once")
		}
		s.hooks.Created = func(ctx context.Context, tx any, userID, email string) error {
			return hook(ctx, tx.(gorm.ConnPool), userID, email)
		}
		return nil
	}
}

// WithDeleteHook calls hook inside the transaction that deletes an account, while the user's
// row is still there. tx is as in [WithSignUpHook]. If hook fails, nothing is deleted: an
// [*accounts.Error] is shown to the caller, and any other gives 503. The transaction can
// still fail after hook, so leave work outside the database to a job that hook queues in tx.
func WithDeleteHook(hook func(ctx context.Context, tx gorm.ConnPool, userID, email string) error) Option {
	return func(s *settings) error {
		if hook == nil || s.hooks.Deleting != nil {
			return errors.New("WithDeleteHook needs a function, and may be given once")
		}
		s.hooks.Deleting = func(ctx context.Context, tx any, userID, email string) error {
			return hook(ctx, tx.(gorm.ConnPool), userID, email)
		}
		return nil
	}
}

// WithPasswordCheck calls check with the new password of each activation, reset and change. It refuses one
// with an [*accounts.Error] of [accounts.CodeInvalidPassword], which is shown to the caller. Any other error
// gives 503. Either way nothing changes, and a link stays good. Only the password method can have this option.
func WithPasswordCheck(check func(ctx context.Context, email string, password crypto.Secret) error) Option {
	return func(s *settings) error {
		if check == nil || s.checkPassword != nil {
			return errors.New("WithPasswordCheck needs a function, and may be given once")
		}
		if s.method == "prehashed" || s.method == "hmac" {
			return fmt.Errorf("WithPasswordCheck cannot work under the %s method, "+
				"where the server never sees a password: check it in the client", s.method)
		}
		s.checkPassword = check
		return nil
	}
}

// WithRounds raises the PBKDF2 rounds of new hashes, up to 10,000,000. An older
// hash is raised at its owner's next sign-in.
func WithRounds(rounds int) Option {
	return func(s *settings) error {
		least := password.DefaultRounds
		switch {
		case s.method == "prehashed":
			least = password.DefaultPrehashedRounds
		case s.method == "hmac" || s.shield:
			return errors.New("WithRounds has no effect under the hmac method, " +
				"or on Shield's bcrypt hashes: leave it out")
		}
		if rounds < least {
			return fmt.Errorf("WithRounds: %d is below the default of %d", rounds, least)
		}
		s.rounds = rounds
		return nil
	}
}

func (s *settings) tokenOptions(ctx context.Context, userID string) ([]tokens.Option, error) {
	options := []tokens.Option{tokens.WithScopes(s.scopes...)}
	if s.perUser == nil {
		return options, nil
	}
	more, err := s.perUser(ctx, userID)
	return append(options, more...), err
}
