package accounts

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"
)

const (
	maxQueued   = 1024
	senders     = 4
	sendTimeout = time.Minute
	// closeTimeout is how long a stopping server waits for its mail.
	closeTimeout = 5 * time.Second
)

// queue sends mail off the request's path, where its time would tell which addresses are known.
type queue struct {
	mu      sync.Mutex
	closed  bool
	jobs    chan func(context.Context) error
	workers sync.WaitGroup
	abandon context.CancelFunc
}

func newQueue(log *slog.Logger) *queue {
	ctx, abandon := context.WithCancel(context.Background())
	q := &queue{jobs: make(chan func(context.Context) error, maxQueued), abandon: abandon}
	for range senders {
		q.workers.Go(func() {
			for job := range q.jobs {
				if err := runJob(ctx, job); err != nil {
					log.Error("buckler: a mail was not sent; its recipient has to ask again", "error", err)
				}
			}
		})
	}
	return q
}

// runJob survives a panic in an application's mail hook, as net/http does in a handler.
func runJob(ctx context.Context, job func(context.Context) error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v", cause)
		}
	}()
	ctx, cancel := context.WithTimeout(ctx, sendTimeout)
	defer cancel()
	return job(ctx)
}

func (q *queue) add(job func(context.Context) error) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.closed {
		return errBusy()
	}
	select {
	case q.jobs <- job:
		return nil
	default:
		return errBusy()
	}
}

// close sends what is queued, and gives up after closeTimeout.
func (q *queue) close() error {
	q.mu.Lock()
	if !q.closed {
		q.closed = true
		close(q.jobs)
	}
	q.mu.Unlock()
	defer q.abandon()
	timer := time.AfterFunc(closeTimeout, q.abandon)
	q.workers.Wait()
	if !timer.Stop() {
		return errors.New("accounts: gave up waiting for the mail server, and some mail was not sent")
	}
	return nil
}
