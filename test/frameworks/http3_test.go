package frameworks

import (
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/quic-go/quic-go/http3"
	"golang.org/x/net/http2"

	"github.com/buckler-auth/buckler/internal/signature"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
)

// protocols are the ways in which a request with no Content-Length gets a body of unknown
// length. Each serves handler on loopback, and returns its URL and a transport that reaches it.
var protocols = map[string]func(*testing.T, http.Handler) (string, http.RoundTripper){
	"quic-go":            serveHTTP3,
	"Caddy, then h2c":    serveBehindCaddy,
	"net/http's HTTP/2":  func(t *testing.T, h http.Handler) (string, http.RoundTripper) { return serveHTTP2(t, h, false) },
	"x/net's own HTTP/2": func(t *testing.T, h http.Handler) (string, http.RoundTripper) { return serveHTTP2(t, h, true) },
}

func TestABodilessRequestOfUnknownLength(t *testing.T) {
	r := rig.New(t)
	token := r.Issue()
	protected := r.RequireHTTP()(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	mux := http.NewServeMux()
	mux.Handle("/plain", protected)
	mux.Handle("/wrapped", http.MaxBytesHandler(protected, 100))
	mux.HandleFunc("/drained", func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		protected.ServeHTTP(w, r)
	})
	reporting := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("X-Length", fmt.Sprint(r.ContentLength))
		mux.ServeHTTP(w, r)
	})
	for name, serve := range protocols {
		t.Run(name, func(t *testing.T) {
			url, transport := serve(t, reporting)
			for _, c := range []struct {
				method, path, unsigned string
				want                   int
			}{
				{"GET", "/plain", "", 200},
				{"HEAD", "/plain", "", 200},
				{"DELETE", "/plain", "", 200},
				{"POST", "/plain", "", 200},
				{"GET", "/wrapped", "", 200},
				{"DELETE", "/wrapped", "", 200},
				{"DELETE", "/drained", "", 200},
				{"DELETE", "/plain", "id=7", 401},
				{"DELETE", "/wrapped", "id=7", 401},
				{"DELETE", "/drained", "id=7", 400},
				{"POST", "/drained", "id=7", 400},
			} {
				for _, scheme := range []string{"Shield", "RFC 9421"} {
					request, err := http.NewRequestWithContext(t.Context(), c.method, url+c.path, nil)
					testenv.Must(t, err)
					if scheme == "Shield" {
						request.Header.Set("Authorization", rig.Header(token, ""))
					} else {
						testenv.Must(t,
							signature.Sign(request, token.Key, token.Secret(), rand.Text(), r.Clock.Now().Unix()))
					}
					// An HTTP/2 client leaves the stream open, as a proxy does, only if it has a reader.
					if c.unsigned != "" || c.method == http.MethodPost {
						request.Body = io.NopCloser(strings.NewReader(c.unsigned))
						request.ContentLength = -1
					}
					response, err := transport.RoundTrip(request)
					testenv.Must(t, err)
					testenv.Must(t, response.Body.Close())
					want := c.want
					// Caddy 2.6 drops an HTTP/3 body of unknown length, so what arrives is just what was signed.
					if name == "Caddy, then h2c" && response.Header.Get("X-Length") == "0" {
						want = http.StatusOK
					}
					rig.Equal(t, fmt.Sprint(scheme, c), response.StatusCode, want)
				}
			}
		})
	}
}

func serveHTTP2(t *testing.T, handler http.Handler, external bool) (string, http.RoundTripper) {
	server := httptest.NewUnstartedServer(handler)
	server.EnableHTTP2 = true
	if external {
		testenv.Must(t, http2.ConfigureServer(server.Config, nil)) //nolint:staticcheck // applications still use it
	}
	server.StartTLS()
	t.Cleanup(server.Close)
	return server.URL, server.Client().Transport
}

// certificate returns httptest's, and an HTTP/3 transport that trusts it.
func certificate(t *testing.T) (tls.Certificate, http.RoundTripper) {
	lender := httptest.NewTLSServer(nil)
	defer lender.Close()
	roots := x509.NewCertPool()
	roots.AddCert(lender.Certificate())
	transport := &http3.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}}
	t.Cleanup(func() { _ = transport.Close() })
	return lender.TLS.Certificates[0], transport
}

func serveHTTP3(t *testing.T, handler http.Handler) (string, http.RoundTripper) {
	cert, transport := certificate(t)
	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	testenv.Must(t, err)
	server := &http3.Server{Handler: handler, TLSConfig: &tls.Config{Certificates: []tls.Certificate{cert}}}
	go func() { _ = server.Serve(socket) }()
	t.Cleanup(func() {
		_ = server.Close()
		_ = socket.Close()
	})
	return "https://" + socket.LocalAddr().String(), transport
}

// serveBehindCaddy starts a Caddy that asks nobody for a certificate.
func serveBehindCaddy(t *testing.T, handler http.Handler) (string, http.RoundTripper) {
	program := testenv.Need(t, "caddy")
	upstream := httptest.NewUnstartedServer(handler)
	upstream.Config.Protocols = new(http.Protocols)
	upstream.Config.Protocols.SetUnencryptedHTTP2(true)
	upstream.Start()
	t.Cleanup(upstream.Close)

	cert, transport := certificate(t)
	key, err := x509.MarshalPKCS8PrivateKey(cert.PrivateKey)
	testenv.Must(t, err)
	addr, port := testenv.FreeAddr(t)
	dir := t.TempDir()
	for name, content := range map[string][]byte{
		"cert.pem": pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert.Certificate[0]}),
		"key.pem":  pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}),
		"Caddyfile": fmt.Appendf(nil, `{
			admin off
			auto_https off
			ocsp_stapling off
			grace_period 1s
			default_sni example.com
		}
		:%s {
			bind 127.0.0.1
			tls cert.pem key.pem
			reverse_proxy h2c://%s
		}`, port, upstream.Listener.Addr()),
	} {
		testenv.Must(t, os.WriteFile(filepath.Join(dir, name), content, 0o600))
	}
	cmd := exec.Command(program, "run", "--config", "Caddyfile")
	cmd.Dir = dir
	cmd.Env = []string{"HOME=" + dir}
	testenv.Daemon(t, addr, cmd)
	return "https://" + addr, transport
}
