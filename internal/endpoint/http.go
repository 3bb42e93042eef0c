package endpoint

import (
	"fmt"
	"net/http"
	"strings"

	"github.com/buckler-auth/buckler/internal/guard"
	"github.com/buckler-auth/buckler/internal/model"
)

// CheckPrefix returns why routes cannot be served under prefix, by the rules of http.ServeMux.
func CheckPrefix(prefix string) (err error) {
	const want = `the prefix %q must be empty, or a path such as "/auth" or "/{tenant}/auth"`
	if prefix != "" && prefix[0] != '/' {
		return fmt.Errorf(want, prefix)
	}
	defer func() {
		if cause := recover(); cause != nil { // the only way in which ServeMux reports it
			err = fmt.Errorf(want+": %v", prefix, cause)
		}
	}()
	http.NewServeMux().Handle("GET "+pattern(prefix, "/:key"), http.NotFoundHandler())
	return nil
}

func pattern(prefix, path string) string {
	return strings.TrimSuffix(prefix, "/") + strings.Replace(path, ":key", "{buckler_key}", 1)
}

// Handler serves the routes under a prefix that [CheckPrefix] accepts. session
// is behind [Call.Session], and may be nil if no route asks.
func (s *Set) Handler(prefix string, session func(*http.Request) (*model.Token, error)) http.Handler {
	mux, methods := http.NewServeMux(), map[string][]string{}
	for _, route := range s.Routes {
		path := pattern(prefix, route.Path)
		route.Demand.ServedAt(route.Method, path)
		methods[path] = append(methods[path], route.Method)
		mux.HandleFunc(route.Method+" "+path, func(w http.ResponseWriter, r *http.Request) {
			_ = s.serve(&route, arrival{ // The error would be that of refuse, which has none.
				writer:    w,
				request:   r,
				key:       r.PathValue("buckler_key"),
				framework: guard.Framework{TooLarge: echoTooLarge},
				session:   func() (*model.Token, error) { return session(r) },
				refuse: func(refusal *guard.Error) error {
					guard.Write(w, refusal)
					return nil
				},
			})
		})
	}
	for path, list := range methods {
		allow := strings.Join(list, ", ")
		mux.HandleFunc(path, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Allow", allow)
			miss(w, Refuse(http.StatusMethodNotAllowed, "method_not_allowed", "This route takes "+allow+"."))
		})
	}
	mux.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) {
		miss(w, Refuse(http.StatusNotFound, "not_found", "There is no such route under "+pattern(prefix, "/")+"."))
	})
	return mux
}

func miss(w http.ResponseWriter, refusal *guard.Error) {
	w.Header().Set("Cache-Control", "no-store")
	guard.Write(w, refusal)
}
