package php

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
)

const keysProperty = "hmacEncryptionKeys"

// checkKeys looks for what buckler's keyring takes from the .env and PHP's does not. CodeIgniter
// looks there only for the members of an array that the class declares.
func (c *comparison) checkKeys() {
	file := c.class("AuthToken")
	if _, obeyed := c.env.obeyed(file.namespace, "AuthToken", keysProperty); obeyed {
		return
	}
	declared := declaredKeys(file.properties)
	whole, asJSON := c.env.meant("AuthToken", keysProperty)
	for _, name := range slices.Sorted(maps.Keys(c.ours.Drivers)) {
		if !asJSON {
			c.checkKeyFields(file, declared, name)
		} else if !declared[keysProperty+"."+name+".key"].isSet() {
			c.missingInPHP(declared, name,
				fmt.Sprintf("PHP ignores the spelling of %s, and so lacks key %q: name it %s",
					c.place(whole), name, envName("AuthToken", keysProperty)))
		}
	}
}

func (c *comparison) checkKeyFields(file class, declared map[string]literal, name string) {
	for _, field := range []string{"key", "driver", "digest"} {
		property := keysProperty + "." + name + "." + field
		line, given := c.env.meant("AuthToken", property)
		own, isDeclared := declared[property]
		_, obeyed := c.env.obeyed(file.namespace, "AuthToken", property)
		isDefault := strings.EqualFold(line.text, c.ours.Values["keyring.default_"+field])
		switch {
		case !given, isDeclared && obeyed:
		case isDeclared && (own.computed || own.text == line.text):
		case isDeclared:
			c.missingInPHP(declared, name, fmt.Sprintf("PHP ignores the spelling of %s: name it %s",
				c.place(line), envName("AuthToken", property)))
		case !isDefault:
			c.missingInPHP(declared, name, fmt.Sprintf("PHP does not see %s in %s, because %s does not declare it: "+
				"declare it there, or give all the keys as one JSON object in %s",
				envName("AuthToken", property), c.place(line), file.path, envName("AuthToken", keysProperty)))
		}
	}
}

func (c *comparison) missingInPHP(declared map[string]literal, name, finding string) {
	if declared[keysProperty].computed || declared[keysProperty+"."+name].late {
		c.warn("unless the code that works out its keys makes up for it, %s", finding)
		return
	}
	c.fault(finding, name == c.ours.Values["keyring.current"])
}

// declaredKeys returns the fields of the keys that the class has before the .env is applied.
func declaredKeys(properties map[string]literal) map[string]literal {
	declared := map[string]literal{}
	for name, value := range properties {
		if strings.HasPrefix(name, keysProperty) {
			declared[name] = value
		}
	}
	if len(declared) == 0 {
		declared[keysProperty+".k1.key"] = literal{} // Shield's own class has this one.
	}
	var asJSON map[string]map[string]string
	if json.Unmarshal([]byte(declared[keysProperty].text), &asJSON) == nil {
		for name, fields := range asJSON {
			for field, text := range fields {
				declared[keysProperty+"."+name+"."+field] = literal{text: text}
			}
		}
	}
	return declared
}
