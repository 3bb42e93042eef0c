package routes_test

import (
	"net/url"
	"strings"
	"testing"

	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens"
	"github.com/buckler-auth/buckler/tokens/routes"
)

func importKey(t *testing.T, r *rig.Rig, user, key string) {
	file := strings.NewReader("key,secret,user_id,name\n" + key + ",a secret of another system," + user + ",Old")
	_, err := r.Tokens.Admin().Import(t.Context(), file, tokens.ImportOptions{Scopes: []string{"posts"}, APIKeys: true})
	testenv.Must(t, err)
}

func TestAnImportedKeyWithSignsCanBeManaged(t *testing.T) {
	eachFramework(t, routes.User{Scopes: []string{"posts"}}, func(t *testing.T, a app) {
		for _, key := range []string{"ab/c+d==", "a+b", "50%41", "50%41/?#"} {
			importKey(t, a.Rig, "ada", key)
			path := "/keys/" + url.QueryEscape(key)
			a.expect("ada", "GET "+path+"/activity", "", "200")
			a.expect("ada", "POST "+path+"/rotate", `{"overlap_seconds":60}`, "201")
			a.expect("ada", "DELETE "+path, "", "204")
		}
	}, routes.WithKeyActivity())
}
