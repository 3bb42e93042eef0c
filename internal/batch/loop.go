package batch

import "time"

// Loop calls a function on a goroutine of its own, one call at a time.
type Loop struct {
	wake, stop, done chan struct{}
}

// StartLoop calls work at each interval and after each Wake, until Stop.
func StartLoop(interval time.Duration, work func()) *Loop {
	l := &Loop{wake: make(chan struct{}, 1), stop: make(chan struct{}), done: make(chan struct{})}
	go l.run(interval, work)
	return l
}

func (l *Loop) run(interval time.Duration, work func()) {
	defer close(l.done)
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
		case <-l.wake:
		case <-l.stop:
		}
		// Stop wins over a tick that is also due, or a database that hangs could hold it up again and again.
		select {
		case <-l.stop:
			return
		default:
			work()
		}
	}
}

// Wake asks for a call before the next interval. It never blocks.
func (l *Loop) Wake() {
	select {
	case l.wake <- struct{}{}:
	default:
	}
}

// Stop waits for a call that is under way, and starts no other. Call it once.
func (l *Loop) Stop() {
	close(l.stop)
	<-l.done
}
