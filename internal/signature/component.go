package signature

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/dunglas/httpsfv"
)

// form is how a component's parameters select its value (RFC 9421, 2.1 and 2.2.8).
type form uint8

const (
	plain      form = iota
	strict          // ;sf
	member          // ;key="selector"
	wrapped         // ;bs
	queryParam      // ;name="selector"
)

// component is one covered component.
type component struct {
	id       string // as it is written in the base, with quotes and parameters
	name     string
	selector string
	form     form
}

func newComponent(item httpsfv.Item) (component, error) {
	name, ok := item.Value.(string)
	if !ok {
		return component{}, errors.New(`each component must be a quoted string, such as "@method"`)
	}
	id, err := httpsfv.Marshal(item)
	if err != nil {
		return component{}, fmt.Errorf("the component %s: %w", quote(name), err)
	}
	c := component{id: id, name: name}
	for _, param := range item.Params.Names() {
		value, _ := item.Params.Get(param)
		if !c.setParam(param, value) {
			return component{}, fmt.Errorf("the component %s cannot have the parameter %s as it is written; "+
				`a header takes one of sf, key="..." and bs, and "@query-param" takes name="..."`,
				quote(name), quote(param))
		}
	}
	return c, nil
}

// setParam reports whether the parameter is known and fits the ones before it.
func (c *component) setParam(param string, value any) bool {
	text, isText := value.(string)
	flag, _ := value.(bool)
	switch {
	case c.name == "@query-param" && param == "name" && isText:
		c.form = queryParam
		c.selector = text
	case c.derived():
		return false
	case param == "key" && isText && c.form != wrapped:
		c.form = member
		c.selector = text
	case param == "sf" && flag && c.form == member:
		// key implies sf.
	case param == "sf" && flag && c.form == plain:
		c.form = strict
	case param == "bs" && flag && c.form == plain:
		c.form = wrapped
	default:
		return false
	}
	return true
}

func (c *component) derived() bool { return c.name != "" && c.name[0] == '@' }

// followsOrigin reports the one header whose value is that of the public URL, and not the request's.
func (c *component) followsOrigin() bool { return c.name == "host" }

// sameAs ignores how the parameters are spelt, since ;sf beside ;key changes nothing.
func (c *component) sameAs(other *component) bool {
	return c.name == other.name && c.form == other.form && c.selector == other.selector
}

func (c *component) checkName() error {
	switch c.name {
	case "@method", "@target-uri", "@authority", "@scheme", "@request-target", "@path", "@query":
		return nil
	case "@query-param":
		if c.form != queryParam {
			return errors.New(`the component "@query-param" lacks its name parameter`)
		}
		return nil
	}
	if c.derived() {
		return fmt.Errorf("%s is not a component of a request", quote(c.name))
	}
	if !isFieldName(c.name) {
		return fmt.Errorf("the component %s is not a header's name in lower case", quote(c.name))
	}
	return nil
}

func checkComponents(list []component) error {
	for i := range list {
		c := &list[i]
		if err := c.checkName(); err != nil {
			return err
		}
		for j := range i {
			if c.sameAs(&list[j]) {
				return fmt.Errorf("the component %s is listed twice", quote(c.name))
			}
		}
	}
	return nil
}

// isFieldName reports whether name is an RFC 9110 token in lower case.
func isFieldName(name string) bool {
	for i := range len(name) {
		switch c := name[i]; c {
		case '!', '#', '$', '%', '&', '\'', '*', '+', '-', '.', '^', '_', '`', '|', '~':
		default:
			if !isLower(c) && !isDigit(c) {
				return false
			}
		}
	}
	return name != ""
}

func isLower(c byte) bool { return 'a' <= c && c <= 'z' }
func isUpper(c byte) bool { return 'A' <= c && c <= 'Z' }
func isDigit(c byte) bool { return '0' <= c && c <= '9' }
func isBlank(c byte) bool { return c == ' ' || c == '\t' }

func isVisibleOrSpace(c byte) bool { return ' ' <= c && c <= '~' }

// quote bounds a client's text for an error message.
func quote(text string) string {
	const limit = 40
	if len(text) > limit {
		text = text[:limit] + "..."
	}
	return strconv.Quote(text)
}
