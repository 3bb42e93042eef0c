package mail

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	gomail "github.com/wneessen/go-mail"
)

// outbox writes each message to a file that only its owner reads, since a
// mailed link opens an account. A reader never sees half a message.
type outbox struct {
	dir string
	now func() time.Time
}

func (o outbox) deliver(_ context.Context, m *gomail.Msg) error {
	if err := o.write(m); err != nil {
		// A full disk may get room again.
		return delay{fmt.Errorf("mail: writing to mail.outbox: %w", err), o.deliver, m}
	}
	return nil
}

func (o outbox) write(m *gomail.Msg) error {
	if err := os.MkdirAll(o.dir, 0o700); err != nil {
		return err
	}
	file, err := os.CreateTemp(o.dir, ".writing-*")
	if err != nil {
		return err
	}
	_, err = m.WriteTo(file)
	err = errors.Join(err, file.Close())
	if err == nil {
		name := o.now().UTC().Format("20060102T150405.000000Z-") + rand.Text()[:10] + ".eml"
		err = os.Rename(file.Name(), filepath.Join(o.dir, name))
	}
	if err != nil {
		_ = os.Remove(file.Name())
	}
	return err
}
