package config

import (
	"errors"
	"fmt"
	"io"
	"slices"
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
			dropDefinitions(n)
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
	*budget--
	if depth > maxDepth || *budget < 0 {
		return nil, errTooDeep
	}
	switch {
	case n.Kind == yaml.AliasNode:
		return yamlValue(n.Alias, depth+1, budget)
	case n.Style&yaml.TaggedStyle != 0 && n.Tag != "!!str" && n.Tag != "!!merge":
		return nil, fmt.Errorf("line %d: a value starts with !, which YAML reads as a tag: put it in quotes", n.Line)
	case n.Kind == yaml.ScalarNode && n.Tag == "!!null" && n.Anchor != "":
		return nil, fmt.Errorf("line %d: a value starts with &, which YAML reads as an anchor: put it in quotes",
			n.Line)
	case n.Kind == yaml.ScalarNode && n.Tag == "!!null":
		return nil, nil
	case n.Kind == yaml.ScalarNode:
		return n.Value, nil
	}
	items := make([]any, len(n.Content))
	for i, child := range n.Content {
		var err error
		items[i], err = yamlValue(child, depth+1, budget)
		if err != nil {
			return nil, err
		}
	}
	if n.Kind == yaml.SequenceNode {
		return items, nil
	}
	return merged(n, objectOf(items))
}

// merged replaces each "<<" with the members that it brings. A group's own members win, and then the earlier.
func merged(n *yaml.Node, members object) (object, error) {
	var all, brought object
	for i, m := range members {
		if n.Content[2*i].Tag != "!!merge" {
			all = append(all, m)
			continue
		}
		groups, isList := m.value.([]any)
		if !isList {
			groups = []any{m.value}
		}
		for _, group := range groups {
			inner, ok := group.(object)
			if !ok {
				return nil, fmt.Errorf("line %d: << must be followed by a group of settings, as in <<: *name",
					n.Content[2*i].Line)
			}
			brought = append(brought, inner...)
		}
	}
	taken := make(map[string]bool)
	for _, m := range all {
		taken[strings.ToLower(m.name)] = true
	}
	for _, m := range brought {
		if name := strings.ToLower(m.name); !taken[name] {
			all, taken[name] = append(all, m), true
		}
	}
	return all, nil
}

// dropDefinitions removes each top-level member that is no setting and is there for an alias to refer to.
func dropDefinitions(root *yaml.Node) {
	if root.Kind != yaml.MappingNode {
		return
	}
	used := make(map[*yaml.Node]bool)
	for queue := []*yaml.Node{root}; len(queue) > 0; queue = append(queue[1:], queue[0].Content...) {
		used[queue[0].Alias] = true
	}
	var kept []*yaml.Node
	names := settingNames()
	for pair := range slices.Chunk(root.Content, 2) {
		name := strings.ToLower(pair[0].Value)
		isSetting := name == ownSection || isGroup(name, names) || slices.Contains(names, name)
		if isSetting || name == "<<" || !used[pair[1]] {
			kept = append(kept, pair...)
		}
	}
	root.Content = kept
}
