package main

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/testenv"
)

// BenchmarkReencrypt times the real command on two sizes of table, and reads its peak memory.
func BenchmarkReencrypt(b *testing.B) {
	program := testenv.Build(b, "./cmd/buckler")
	for _, driver := range []string{"sqlite", "postgres", "mysql"} {
		b.Run(driver, func(b *testing.B) {
			for b.Loop() {
				// One short run varies by a quarter, and the growth with it.
				smalls, smallPeak := make([]time.Duration, 5), 0.0
				for i := range smalls {
					took, peak := measure(b, program, driver, 100_000)
					smalls[i], smallPeak = took, max(smallPeak, peak)
				}
				slices.Sort(smalls)
				small := smalls[len(smalls)/2]
				b.Logf("100,000 tokens took %v", smalls)
				large, largePeak := measure(b, program, driver, 1_000_000)
				b.ReportMetric(0, "ns/op") // most of which is filling the tables
				b.ReportMetric(small.Seconds(), "s/100k")
				b.ReportMetric(large.Seconds(), "s/1M")
				b.ReportMetric(float64(large)/float64(small), "growth")
				b.ReportMetric(smallPeak, "MiB/100k")
				b.ReportMetric(largePeak, "MiB/1M")
			}
		})
	}
}

func measure(b *testing.B, program, driver string, size int) (took time.Duration, peakMiB float64) {
	f := newFleet(b, testenv.NewDB(b, driver), crypto.AESGCM, size)
	var output bytes.Buffer
	cmd := exec.Command(program, "reencrypt", "--config", f.file)
	cmd.Stdout, cmd.Stderr = &output, &output
	began := time.Now()
	testenv.Must(b, cmd.Start())
	ended := make(chan error)
	go func() { ended <- cmd.Wait() }()
	for {
		select {
		case <-time.After(50 * time.Millisecond):
			peakMiB = max(peakMiB, highWater(cmd.Process.Pid))
		case err := <-ended:
			took = time.Since(began)
			if moved := f.under("new"); err != nil || moved != size || peakMiB == 0 {
				b.Fatalf("moved %d of %d rows in %.0f MiB: %v\n%s", moved, size, peakMiB, err, &output)
			}
			return took, peakMiB
		}
	}
}

// highWater returns a process's peak resident memory in MiB, or 0 once it has ended.
// The figure in its rusage would include that of the process that started it.
func highWater(pid int) (mib float64) {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	_, _ = fmt.Sscan(rest, &mib)
	return mib / 1024
}
