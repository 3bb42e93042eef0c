package config

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"go.yaml.in/yaml/v3"
)

const maxYAMLNodes = 100_000 // aliases can multiply a small file

func parseYAML(text string) (any, error) {
	var root any
	budget := maxYAMLNodes
	for dec := yaml.NewDecoder(strings.NewReader(text)); ; {
		var doc yaml.Node
		switch err := dec.Decode(&doc); {
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil && strings.Contains(err.Error(), "unknown anchor"):
			// The only error of this stage that quotes the file.
			return nil, errors.New("not valid YAML: a value starts with * but names no anchor: put it in quotes")
		case err != nil:
			return nil, errors.New("not valid YAML: " + strings.TrimPrefix(err.Error(), "yaml: "))
		}
		for _, n := range doc.Content {
			value, err := yamlValue(n, 0, &budget)
			switch {
			case err != nil:
				return nil, err
			case value != nil && root != nil:
				return nil, fmt.Errorf("line %d starts a second YAML document: remove the --- before it", n.Line)
			case value != nil:
				root = value
			}
		}
	}
}

func yamlValue(n *yaml.Node, depth int, budget *int) (any, error) {
	if *budget--; depth > maxDepth || *budget < 0 {
		return nil, errTooDeep
	}
	switch {
	case n.Kind == yaml.AliasNode:
		return yamlValue(n.Alias, depth+1, budget)
	case n.Style&yaml.TaggedStyle != 0 && n.Tag != "!!str":
		return nil, fmt.Errorf("line %d: a value starts with !, which YAML reads as a tag: put it in quotes", n.Line)
	case n.Kind == yaml.ScalarNode && n.Tag == "!!null" && n.Anchor != "":
		return nil, fmt.Errorf("line %d: a value starts with &, which YAML reads as an anchor: put it in quotes", n.Line)
	case n.Kind == yaml.ScalarNode && n.Tag == "!!null":
		return nil, nil
	case n.Kind == yaml.ScalarNode:
		return n.Value, nil
	}
	items := make([]any, len(n.Content))
	for i, child := range n.Content {
		var err error
		if items[i], err = yamlValue(child, depth+1, budget); err != nil {
			return nil, err
		}
	}
	if n.Kind == yaml.SequenceNode {
		return items, nil
	}
	return objectOf(items), nil
}
