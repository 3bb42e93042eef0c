package main

import (
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
)

// progressBar counts rows on a terminal. It appears at the first call of show, and its errors do not matter.
type progressBar struct{ bar *progressbar.ProgressBar }

func (p *progressBar) show(done, total int) {
	if p.bar == nil {
		p.bar = progressbar.NewOptions(total,
			progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetDescription("Rows"),
			progressbar.OptionShowCount(), progressbar.OptionSetWidth(30),
			progressbar.OptionThrottle(100*time.Millisecond),
			progressbar.OptionSetRenderBlankState(true), progressbar.OptionClearOnFinish())
	}
	_ = p.bar.Set(min(done, p.bar.GetMax()))
}

func (p *progressBar) clear() {
	if p.bar != nil {
		_ = p.bar.Clear()
	}
}
