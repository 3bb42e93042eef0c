// Package redistest starts Redis clusters and sentinels on loopback, and breaks them.
package redistest

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/buckler-auth/buckler/internal/testenv"
)

const slots = 16384

// Security is what a server asks of its clients and of its peers.
type Security struct {
	Password string
	TLS      *Certificate
}

// Certificate is one for 127.0.0.1, which signs itself.
type Certificate struct {
	Roots *x509.CertPool
	file  string
}

// NewCertificate returns a certificate that lasts for the test.
func NewCertificate(t testing.TB) *Certificate {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	testenv.Must(t, err)
	template := &x509.Certificate{
		Subject:     pkix.Name{CommonName: "redis"},
		NotBefore:   time.Now().Add(-time.Hour),
		NotAfter:    time.Now().Add(time.Hour),
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
	}
	signed, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	testenv.Must(t, err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	testenv.Must(t, err)
	text := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: signed})
	text = append(text, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})...)
	c := &Certificate{Roots: x509.NewCertPool(), file: filepath.Join(t.TempDir(), "redis.pem")}
	c.Roots.AppendCertsFromPEM(text)
	testenv.Must(t, os.WriteFile(c.file, text, 0o600))
	return c
}

// Node is one process, and a client with every right on it.
type Node struct {
	*redis.Client
	Addr, Port string
	busPort    string
	process    *os.Process
}

// Start starts a server with these lines in its configuration.
func Start(t testing.TB, security Security, lines ...string) *Node {
	t.Helper()
	return start(t, security, lines)
}

func start(t testing.TB, security Security, lines []string, args ...string) *Node {
	t.Helper()
	program, dir := testenv.Need(t, "redis-server"), t.TempDir()
	addr, port := testenv.FreeAddr(t)
	options := &redis.Options{Addr: addr, Password: security.Password, DialerRetries: 1, ReadTimeout: time.Minute}
	text := fmt.Sprintf("bind 127.0.0.1\ndir %q\nrequirepass %q\nport %s\n", dir, security.Password, port)
	if len(args) == 0 {
		text += fmt.Sprintf("save \"\"\nrepl-diskless-sync-delay 0\nmasterauth %q\n", security.Password)
	}
	if c := security.TLS; c != nil {
		options.TLSConfig = &tls.Config{RootCAs: c.Roots}
		text += fmt.Sprintf("port 0\ntls-port %s\ntls-cert-file %[2]q\ntls-key-file %[2]q\ntls-ca-cert-file %[2]q\n"+
			"tls-auth-clients no\ntls-replication yes\ntls-cluster yes\n", port, c.file)
	}
	file := filepath.Join(dir, "redis.conf")
	testenv.Must(t, os.WriteFile(file, []byte(text+strings.Join(lines, "\n")+"\n"), 0o600))
	server := exec.Command(program, append([]string{file}, args...)...)
	testenv.Daemon(t, addr, server)
	n := &Node{Client: redis.NewClient(options), Addr: addr, Port: port, process: server.Process}
	t.Cleanup(func() {
		_ = n.Close()
		n.Kill() // A master that is asked to stop waits for its replicas.
	})
	return n
}

// Kill ends the process as a crash would.
func (n *Node) Kill() { _ = n.process.Kill() }

// Run runs a command that must succeed.
func (n *Node) Run(t testing.TB, args ...any) any {
	t.Helper()
	answer, err := n.Do(context.Background(), args...).Result()
	testenv.Must(t, err)
	return answer
}

func (n *Node) await(t testing.TB, text string, args ...any) {
	t.Helper()
	testenv.Eventually(t, fmt.Sprint(args, " says ", text), func() bool {
		return strings.Contains(fmt.Sprint(n.Do(context.Background(), args...).Val()), text)
	})
}

// AwaitReplica returns once this master's replica has all that was written before.
func (n *Node) AwaitReplica(t testing.TB) {
	t.Helper()
	conn := n.Conn()
	defer conn.Close()
	testenv.Eventually(t, "the replica has caught up", func() bool {
		// WAIT is for this connection's writes, and a message is one that needs no slot.
		testenv.Must(t, conn.Publish(t.Context(), "caught up", "").Err())
		return conn.Wait(t.Context(), 1, time.Second).Val() == 1
	})
}

// Cluster is the masters of a cluster.
type Cluster struct {
	Masters  []*Node
	security Security
	lines    []string
}

// StartCluster returns a cluster that takes writes, whose masters have equal parts of the slots.
func StartCluster(t testing.TB, shards int, security Security, lines ...string) *Cluster {
	t.Helper()
	c := &Cluster{security: security, lines: lines}
	for i := range shards {
		n := c.join(t)
		n.Run(t, "cluster", "addslotsrange", i*slots/shards, (i+1)*slots/shards-1)
		c.Masters = append(c.Masters, n)
	}
	for _, n := range c.Masters {
		n.await(t, "cluster_state:ok", "cluster", "info")
	}
	return c
}

func (c *Cluster) join(t testing.TB) *Node {
	t.Helper()
	_, busPort := testenv.FreeAddr(t)
	n := start(t, c.security, append([]string{
		"cluster-enabled yes", "cluster-port " + busPort, "cluster-announce-ip 127.0.0.1",
		"cluster-replica-validity-factor 0",
	}, c.lines...))
	n.busPort = busPort
	n.Run(t, "cluster", "set-config-epoch", len(c.Masters)+1)
	for _, master := range c.Masters {
		n.Run(t, "cluster", "meet", "127.0.0.1", master.Port, master.busPort)
	}
	return n
}

// URL names the first master, as a plain server.
func (c *Cluster) URL() string { return "redis://" + c.Masters[0].Addr }

// AddReplica returns a replica of master that the whole cluster knows.
func (c *Cluster) AddReplica(t testing.TB, master *Node) *Node {
	t.Helper()
	replica, id := c.join(t), master.Run(t, "cluster", "myid")
	replica.await(t, id.(string), "cluster", "nodes")
	replica.Run(t, "cluster", "replicate", id)
	replica.await(t, "master_link_status:up", "info", "replication")
	for _, n := range c.Masters {
		n.await(t, "slave "+id.(string), "cluster", "nodes")
	}
	return replica
}

// Kill ends a master. Only now do the nodes get a short timeout, which a busy machine would trip.
func (c *Cluster) Kill(t testing.TB, master, replica *Node) {
	t.Helper()
	for _, n := range append([]*Node{replica}, c.Masters...) {
		n.Run(t, "config", "set", "cluster-node-timeout", 1000)
	}
	master.Kill()
}

// Move is a slot on its way from one master to the next.
type Move struct {
	slot     int64
	from, to *Node
}

// BeginMove marks the slot of a key as moving, and moves none of its keys.
func (c *Cluster) BeginMove(t testing.TB, key string) *Move {
	t.Helper()
	m := &Move{slot: c.Masters[0].Run(t, "cluster", "keyslot", key).(int64)}
	for i, n := range c.Masters {
		if _, moved := redis.IsMovedError(n.Exists(t.Context(), key).Err()); !moved {
			m.from, m.to = n, c.Masters[(i+1)%len(c.Masters)]
		}
	}
	m.to.Run(t, "cluster", "setslot", m.slot, "importing", m.from.Run(t, "cluster", "myid"))
	m.from.Run(t, "cluster", "setslot", m.slot, "migrating", m.to.Run(t, "cluster", "myid"))
	return m
}

// MoveKeys moves the keys, and leaves the slot marked.
func (m *Move) MoveKeys(t testing.TB) {
	t.Helper()
	for {
		keys := m.from.Run(t, "cluster", "getkeysinslot", m.slot, 1000).([]any)
		if len(keys) == 0 {
			return
		}
		m.from.Run(t, append([]any{"migrate", "127.0.0.1", m.to.Port, "", 0, 30_000, "keys"}, keys...)...)
	}
}

// Finish moves the keys and hands the slot over.
func (m *Move) Finish(t testing.TB) {
	t.Helper()
	m.MoveKeys(t)
	id := m.to.Run(t, "cluster", "myid")
	m.to.Run(t, "cluster", "setslot", m.slot, "node", id)
	m.from.Run(t, "cluster", "setslot", m.slot, "node", id)
}

// Watched is a master named "main", its replica, and a sentinel that knows both.
type Watched struct{ Master, Replica, Sentinel *Node }

// StartSentinel starts the three. The sentinel has a password of its own, and these lines configure the other two.
func StartSentinel(t testing.TB, security Security, sentinelPassword string, lines ...string) Watched {
	t.Helper()
	w := Watched{Master: start(t, security, lines)}
	w.Replica = start(t, security, append([]string{"replicaof 127.0.0.1 " + w.Master.Port}, lines...))
	w.Replica.await(t, "master_link_status:up", "info", "replication")
	watch := []string{"sentinel monitor main 127.0.0.1 " + w.Master.Port + " 1", "sentinel failover-timeout main 2000"}
	if security.Password != "" {
		watch = append(watch, "sentinel auth-pass main "+security.Password)
	}
	w.Sentinel = start(t, Security{sentinelPassword, security.TLS}, watch, "--sentinel")
	w.Sentinel.await(t, "master-link-status:ok", "sentinel", "replicas", "main")
	return w
}

// KillMaster ends the master. Only now does the sentinel get a short timeout, which a busy machine would trip.
func (w Watched) KillMaster(t testing.TB) {
	t.Helper()
	w.Master.Kill()
	w.Sentinel.Run(t, "sentinel", "set", "main", "down-after-milliseconds", 1000)
}
