package redis_test

import (
	"net/http"
	"os/exec"
	"strings"
	"testing"

	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/redistest"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
)

func TestTheSecondReleaseOnTheSameRedis(t *testing.T) {
	release := testenv.SecondRelease(t)
	s := newSite(t, testenv.StartRedis(t))
	s.expectShared(release.StartExample(t, "--config", s.file), testenv.StartExample(t, "--config", s.file))
}

func TestTwoServersOnACluster(t *testing.T) {
	t.Parallel()
	cluster := redistest.StartCluster(t, 3, redistest.Security{})
	replica := cluster.AddReplica(t, cluster.Masters[0])
	s := newSite(t, cluster.URL())
	servers := testenv.StartExamples(t, 2, "--config", s.file)
	s.expectShared(servers[0], servers[1])
	s.expect(servers[0], post("/auth/register", `{"email":"ada@example.com"}`), "202")
	s.expectRecovery(servers[0], cluster.Masters[0], func() { cluster.Kill(t, cluster.Masters[0], replica) })
}

func TestTwoServersUnderSentinel(t *testing.T) {
	t.Parallel()
	w := redistest.StartSentinel(t, redistest.Security{Password: "hunter2"}, "")
	dead, _ := testenv.FreeAddr(t)
	s := newSite(t, "redis+sentinel://:hunter2@"+dead+","+w.Sentinel.Addr+"/main")
	servers := testenv.StartExamples(t, 2, "--config", s.file)
	s.expectShared(servers[0], servers[1])
	s.expectRecovery(servers[0], w.Master, func() { w.KillMaster(t) })
	if output := servers[0].Output(); strings.Contains(output, "hunter2") {
		t.Errorf("the log has the password:\n%s", output)
	}
}

// expectRecovery kills a master. Fresh requests may then get 503, but no replay passes, and the server recovers.
func (s *site) expectRecovery(server *testenv.Example, master *redistest.Node, kill func()) {
	token := s.issue()
	var spent []request
	for range 20 {
		spent = append(spent, s.sign(token, get("/api/me")))
		s.expect(server, spent[len(spent)-1], "200")
	}
	master.AwaitReplica(s.t)
	kill()
	const unavailable = "503 unavailable"
	var sent, failed, passedInARow int
	testenv.Eventually(s.t, "requests pass again", func() bool {
		sent++
		if got := s.send(server, spent[sent%len(spent)]).String(); got != replayed && got != unavailable {
			s.t.Errorf("a replay got %s", got)
		}
		switch got := s.send(server, s.sign(token, get("/api/me"))).String(); got {
		case "200":
			passedInARow++
		case unavailable:
			failed++
			passedInARow = 0
		default:
			s.t.Errorf("a fresh request got %s", got)
		}
		return passedInARow >= 40
	})
	s.t.Logf("%d of %d requests failed", failed, sent)
	s.expect(server, get("/readyz"), "200")
}

func TestAPrefixKeepsDeploymentsApart(t *testing.T) {
	t.Parallel()
	node := redistest.Start(t, redistest.Security{})
	s := newSite(t, "redis://"+node.Addr)
	shop := testenv.StartExamples(t, 2, "--config", s.file, "BUCKLER_REDIS_PREFIX=shop:")
	s.expectShared(shop[0], shop[1])
	signed := s.sign(s.issue(), get("/api/me"))
	s.expect(shop[0], signed, "200")
	for _, key := range node.Keys(t.Context(), "*").Val() {
		if !strings.HasPrefix(key, "shop:") {
			t.Errorf("%s lacks the prefix", key)
		}
	}
	s.expect(testenv.StartExample(t, "--config", s.file), signed, "200")
}

func TestReadinessAndDoctorNoticeANarrowACL(t *testing.T) {
	t.Parallel()
	node := redistest.Start(t, redistest.Security{}, "user app on >hunter2 ~* +@all")
	s := newSite(t, "redis://app:hunter2@"+node.Addr)
	server, command := testenv.StartExample(t, "--config", s.file), testenv.Build(t, "./cmd/buckler")
	for _, right := range []string{"@scripting", "time"} {
		s.expect(server, get("/readyz"), "200")
		node.Run(t, "acl", "setuser", "app", "-"+right)
		rig.Equal(t, "/readyz without "+right, s.send(server, get("/readyz")).Status, http.StatusServiceUnavailable)
		output, err := exec.Command(command, "doctor", "--config", s.file).CombinedOutput()
		if err == nil || !strings.Contains(string(output), "the ACL of docs/redis.md") {
			t.Errorf("doctor without %s: %v\n%s", right, err, output)
		}
		node.Run(t, "acl", "setuser", "app", "+"+right)
	}
}
