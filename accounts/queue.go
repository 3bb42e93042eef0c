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
	maxQueued = 1024
	// maxDelayed leaves room for new mail, however many recipients put theirs off.
	maxDelayed  = maxQueued / 2
	senders     = 4
	sendTimeout = time.Minute
	// closeTimeout is how long a stopping server waits for its mail.
	closeTimeout = 5 * time.Second
)

// pauses lie between the tries of one mail. They outlast greylisting, and end well within a link's life.
func pauses() []time.Duration {
	return []time.Duration{
		time.Second, 5 * time.Second, 30 * time.Second,
		2 * time.Minute, 5 * time.Minute, 10 * time.Minute,
	}
}

// job composes a mail and sends it.
type job = func(context.Context) error

// sendError is a failure to send that may pass. Retry sends the same message again.
type sendError interface {
	error
	Retry(context.Context) error
}

// lookupError is the failure of a query that a job makes before it sends anything, so the whole job can run again.
type lookupError struct{ error }

// nextTry returns what to run after work has ended with err, or nil if it succeeded or failed for good.
func nextTry(work job, err error) job {
	if failure, ok := errors.AsType[sendError](err); ok {
		return failure.Retry
	}
	if _, ok := errors.AsType[lookupError](err); ok {
		return work
	}
	return nil
}

// queue sends mail off the request's path, where its time would tell which addresses are known.
type queue struct {
	log     *slog.Logger
	held    chan struct{} // a place for each mail that waits or is being sent
	delayed chan struct{}
	sending chan struct{}
	abandon context.CancelFunc

	mu      sync.Mutex
	jobs    sync.WaitGroup
	closing chan struct{}
	closed  bool
	life    context.Context
}

func newQueue(log *slog.Logger) *queue {
	q := &queue{
		log: log, held: make(chan struct{}, maxQueued+senders), delayed: make(chan struct{}, maxDelayed),
		sending: make(chan struct{}, senders), closing: make(chan struct{}),
	}
	q.life, q.abandon = context.WithCancel(context.Background())
	return q
}

func (q *queue) add(work job) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.closed {
		return errBusy()
	}
	select {
	case q.held <- struct{}{}:
	default:
		return errBusy()
	}
	q.jobs.Go(func() {
		defer func() { <-q.held }()
		if err := q.persist(work); err != nil {
			q.log.Error("buckler: a mail was not sent; its recipient has to ask again", "error", err)
		}
	})
	return nil
}

// persist tries a job until it succeeds or fails for good. A pause holds up no other mail.
func (q *queue) persist(work job) error {
	err := q.try(work)
	work = nextTry(work, err)
	if work == nil {
		return err
	}
	select {
	case q.delayed <- struct{}{}:
		defer func() { <-q.delayed }()
	default:
		return fmt.Errorf("%d mails already wait for another try: %w", maxDelayed, err)
	}
	q.log.Warn("buckler: a mail is delayed, and will be tried again", "error", err)
	for _, pause := range pauses() {
		select {
		case <-time.After(pause):
		case <-q.closing:
			return q.try(work)
		}
		err = q.try(work)
		work = nextTry(work, err)
		if work == nil {
			break
		}
	}
	return err
}

func (q *queue) try(work job) error {
	q.sending <- struct{}{}
	defer func() { <-q.sending }()
	return runJob(q.life, work)
}

// runJob survives a panic in an application's mail hook, as net/http does in a handler.
func runJob(ctx context.Context, work job) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v", cause)
		}
	}()
	ctx, cancel := context.WithTimeout(ctx, sendTimeout)
	defer cancel()
	return work(ctx)
}

// close sends what is queued, gives delayed mail a last try, and gives up after closeTimeout.
func (q *queue) close() error {
	q.mu.Lock()
	if !q.closed {
		q.closed = true
		close(q.closing)
	}
	q.mu.Unlock()
	defer q.abandon()
	timer := time.AfterFunc(closeTimeout, q.abandon)
	q.jobs.Wait()
	if !timer.Stop() {
		return errors.New("accounts: gave up waiting for the mail server, and some mail was not sent")
	}
	return nil
}
