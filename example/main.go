// Command example is a small API server that buckler protects.
//
//	go run ./example [--config FILE] [--addr 127.0.0.1:8080]
//
// With no file it keeps its settings and database in .buckler/, and prints a demo token.
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/labstack/echo/v4"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/middleware/metrics"
)

func main() {
	file := flag.String("config", "", "a settings `file`, or a Shield application's .env")
	addr := flag.String("addr", "127.0.0.1:8080", "the `address` to listen on")
	flag.Parse()
	if flag.NArg() > 0 {
		flag.Usage()
		os.Exit(2)
	}
	if err := run(*file, *addr); err != nil {
		fmt.Fprintln(os.Stderr, "example:", err)
		os.Exit(1)
	}
}

func run(file, addr string) (err error) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	listener, err := net.Listen("tcp", addr)
	if err != nil {
		return fmt.Errorf("%w; choose another address with --addr", err)
	}
	own := "http://" + listener.Addr().String()

	demo := file == ""
	if demo {
		file, err = demoSettings()
		if err != nil {
			return err
		}
	}
	cfg, err := config.Load(file)
	if err != nil {
		return err
	}
	public := publicURL(cfg, own)
	cfg.Accounts.BaseURL = cmp.Or(cfg.Accounts.BaseURL, public)
	auth, err := buckler.Open(ctx, cfg)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, auth.Close()) }() // after the server has stopped

	e := echo.New()
	mountAPI(e, auth, public)
	mountMonitoring(e, auth)
	mountOpenAPI(e)
	if err := metrics.Register(auth, prometheus.DefaultRegisterer); err != nil {
		return err
	}
	if err := mountAccounts(ctx, e, auth, cfg.Accounts.Method, demo); err != nil {
		return err
	}
	if err := mountPage(e, cfg.Accounts.Method, demo); err != nil {
		return err
	}
	if demo {
		if err := printDemoToken(ctx, auth, cfg.HTTP.Header, own); err != nil {
			return err
		}
	}
	fmt.Println("Listening on", own)
	return serve(ctx, listener, e)
}

// publicURL returns what links start with: the first address that clients call, or the server's own.
func publicURL(cfg *config.Config, own string) string {
	if len(cfg.Proxy.PublicURLs) > 0 {
		return strings.TrimSuffix(cfg.Proxy.PublicURLs[0], "/")
	}
	return cmp.Or(cfg.HTTP.PublicOrigin, own)
}

// serve answers requests until ctx ends, and then lets those under way finish.
func serve(ctx context.Context, listener net.Listener, handler http.Handler) error {
	server := &http.Server{
		Handler:           handler,
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       time.Minute,
		WriteTimeout:      2 * time.Minute,
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    64 << 10,
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	ctx, cancel := context.WithTimeout(context.Background(), 20*time.Second)
	defer cancel()
	if server.Shutdown(ctx) != nil {
		return server.Close() // a slow client does not hold up the stop
	}
	return nil
}
