package link

import (
	"context"
	"slices"
)

// SignOption is an option of [Signer.Sign].
type SignOption interface{ applySign(*signOptions) }

// VerifyOption is an option of [Signer.Verify].
type VerifyOption interface{ applyVerify(*verifyOptions) }

// Option is an option of both [Signer.Sign] and [Signer.Verify].
type Option interface {
	SignOption
	VerifyOption
}

// Bind ties a link to values that are signed but not sent. Verify must be given
// the same values in the same order, so a link dies when one of them changes.
// The values of several Bind and [BindFunc] options form one list.
func Bind(values ...string) Option { return binding(slices.Clone(values)) }

// BindFunc is [Bind] for values that depend on the link, such as the password
// hash of the user that it names. The function only sees links whose URL and
// Data are authentic, though they may be expired or spent. Verify returns its
// error as it is: return [ErrInvalid] when the link's subject is gone.
func BindFunc(values func(context.Context, *Link) ([]string, error)) VerifyOption {
	return verifyFunc(func(o *verifyOptions) { o.binders = append(o.binders, values) })
}

// Seal puts up to 1,024 bytes into the link, encrypted. Their length is not hidden.
func Seal(data []byte) SignOption {
	return signFunc(func(o *signOptions) { o.data = data })
}

// Once makes a link that [Signer.Spend] accepts one time. Without Redis, the
// link works only in the process that signed it, and only until that stops.
func Once() SignOption {
	return signFunc(func(o *signOptions) { o.once = true })
}

// Ignore names parameters that others may add to a link, such as "utm_source".
// They are dropped before the check, and are not in [Link.URL]. A link that was
// signed with one of them is therefore invalid.
func Ignore(names ...string) VerifyOption {
	names = slices.Clone(names)
	return verifyFunc(func(o *verifyOptions) { o.ignored = append(o.ignored, names...) })
}

type signOptions struct {
	bound []string
	data  []byte
	once  bool
}

type verifyOptions struct {
	binders []func(context.Context, *Link) ([]string, error)
	ignored []string
}

func (o *verifyOptions) bound(ctx context.Context, link *Link) ([]string, error) {
	var all []string
	for _, binder := range o.binders {
		values, err := binder(ctx, link)
		if err != nil {
			return nil, err
		}
		all = append(all, values...)
	}
	return all, nil
}

type signFunc func(*signOptions)

func (f signFunc) applySign(o *signOptions) { f(o) }

type verifyFunc func(*verifyOptions)

func (f verifyFunc) applyVerify(o *verifyOptions) { f(o) }

type binding []string

func (b binding) applySign(o *signOptions) { o.bound = append(o.bound, b...) }

func (b binding) applyVerify(o *verifyOptions) {
	o.binders = append(o.binders, func(context.Context, *Link) ([]string, error) { return b, nil })
}
