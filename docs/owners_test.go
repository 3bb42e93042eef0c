package docs_test

import (
	"context"
	"errors"
	"testing"

	"gorm.io/gorm"
	"gorm.io/gorm/logger"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens"
)

type Member struct {
	ID        string
	Banned    bool
	DeletedAt gorm.DeletedAt
}

type Members struct{ DB *gorm.DB }

func (m Members) CheckOwner(ctx context.Context, userID string) error {
	var member Member
	err := m.DB.WithContext(ctx).Take(&member, "id = ?", userID).Error
	if errors.Is(err, gorm.ErrRecordNotFound) || member.Banned {
		return tokens.ErrOwnerBlocked // deleted or banned: 401 owner_blocked
	}
	return err // any other error is a 503
}

func deleteMember(ctx context.Context, auth *buckler.Auth, db *gorm.DB, userID string) error {
	if err := db.Delete(&Member{}, "id = ?", userID).Error; err != nil {
		return err
	}
	_, err := auth.Tokens.RevokeAll(ctx, userID) // devices and API keys
	return err
}

func TestTheOwnersOfTheRoutesPage(t *testing.T) {
	testenv.Shows(t, "owners_test.go", "routes.md", "owners", "deletion")
	db := testenv.NewDB(t, "sqlite")
	orm, err := gorm.Open(db.Dialect(), &gorm.Config{Logger: logger.Discard})
	testenv.Must(t, err)
	pool, err := orm.DB()
	testenv.Must(t, err)
	defer pool.Close()
	testenv.Must(t, orm.AutoMigrate(&Member{}))
	r := rig.Open(t, db, rig.Settings(db), buckler.WithOwnerChecker(Members{orm}))
	url, header := rig.Serve(t, r.Echo())+"/api/me", rig.Header(r.Issue(), "")

	for _, step := range []struct{ change, want string }{
		{"INSERT INTO members (id, banned) VALUES ('1', 0)", "200"},
		{"UPDATE members SET banned = 1", "401 owner_blocked"},
		{"UPDATE members SET banned = 0, deleted_at = CURRENT_TIMESTAMP", "401 owner_blocked"},
		{"DELETE FROM members", "401 owner_blocked"},
		{"ALTER TABLE members RENAME TO away", "503 unavailable"},
		{"ALTER TABLE away RENAME TO members; INSERT INTO members (id, banned) VALUES ('1', 0)", "200"},
	} {
		db.Exec(step.change)
		r.Tokens.Forget("1")
		rig.Expect(t, rig.Request(t, url, header, ""), step.want)
	}

	r.Issue(tokens.AsAPIKey())
	testenv.Must(t, deleteMember(t.Context(), r.Auth, orm, "1"))
	db.Exec("UPDATE members SET deleted_at = NULL") // as when a new user gets the id
	rig.Expect(t, rig.Request(t, url, header, ""), "401 invalid_token")
	rig.Equal(t, "tokens left", db.Text("SELECT COUNT(*) FROM auth_identities"), 0)
}
