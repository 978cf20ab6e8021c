package cli

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	toml "github.com/pelletier/go-toml/v2/unstable"
	"github.com/spf13/pflag"
	"go.yaml.in/yaml/v3"

	"tensorcp/internal/setting"
)

// This file takes the values of a config file as they are written. A parser would turn the folder 1.10 into 1.1, the folder 2024-06-01
// into a time, the seed 010 into 8, and would round a long seed.

// configValue is the value of one key of a config file.
type configValue struct {
	// items has the text of a single value, or of each item of a list. An item that is itself a list has commas between its parts.
	items []string
	// parsed is the parser's reading, which serves for a notation that the flag does not know, such as 1_000 or 0x10.
	parsed string
}

// texts returns the value as it would be typed after each occurrence of a flag.
func (v configValue) texts(flag *pflag.Flag) []string {
	isRepeated := flag.Value.Type() == "stringArray"
	// Each occurrence of these flags takes a group of modes, so a plain list of modes is one occurrence.
	if name := setting.Name(flag.Name); name == setting.Share || name == setting.Absent || name == setting.Tie {
		isRepeated = slices.ContainsFunc(v.items, func(item string) bool {
			return strings.Contains(item, ",") || strings.Contains(item, "x") && !hasName(item)
		})
	}
	if isRepeated {
		return v.items
	}
	return []string{strings.Join(v.items, ",")}
}

var errNoValue = errors.New("it must be a value or a list of values")

// valuesAsWritten returns the values of a config file in the format "json", "toml" or "yaml", by their keys.
func valuesAsWritten(text, format string) (map[string]configValue, error) {
	switch format {
	case "json":
		var nodes map[string]json.RawMessage
		if err := json.Unmarshal([]byte(text), &nodes); err != nil {
			return nil, err
		}
		return valuesOf(nodes, splitJSON)
	case "toml":
		return tomlValues(text)
	}
	var nodes map[string]yaml.Node
	if err := yaml.Unmarshal([]byte(text), &nodes); err != nil {
		return nil, err
	}
	return valuesOf(nodes, splitYAML)
}

// splitNode returns the items of a node that is a list, or the text of a node that is a single value.
type splitNode[Node any] func(Node) (items []Node, text string, err error)

func valuesOf[Node any](nodes map[string]Node, split splitNode[Node]) (values map[string]configValue, err error) {
	values = map[string]configValue{}
	for key, node := range nodes {
		if values[key], err = valueOf(key, node, split); err != nil {
			return nil, err
		}
	}
	return values, nil
}

func valueOf[Node any](key string, node Node, split splitNode[Node]) (configValue, error) {
	items, err := itemsOf(node, split)
	if err != nil {
		return configValue{}, fmt.Errorf("%s: %w", key, err)
	}
	return configValue{items: items}, nil
}

func itemsOf[Node any](node Node, split splitNode[Node]) (items []string, err error) {
	nodes, text, err := split(node)
	if len(nodes) == 0 {
		return []string{text}, err
	}
	for _, item := range nodes {
		parts, err := itemsOf(item, split)
		if err != nil {
			return nil, err
		}
		items = append(items, strings.Join(parts, ","))
	}
	return items, nil
}

func splitJSON(raw json.RawMessage) (items []json.RawMessage, text string, err error) {
	switch raw = bytes.TrimSpace(raw); raw[0] {
	case '[':
		err = json.Unmarshal(raw, &items)
	case '"', 'n':
		err = json.Unmarshal(raw, &text)
	case '{':
		err = errNoValue
	default:
		text = string(raw)
	}
	return items, text, err
}

func splitYAML(node yaml.Node) (items []yaml.Node, text string, err error) {
	switch {
	case node.Alias != nil:
		return splitYAML(*node.Alias)
	case node.Kind == yaml.MappingNode:
		return nil, "", errNoValue
	case node.ShortTag() == "!!null":
		return nil, "", nil
	}
	for _, item := range node.Content {
		items = append(items, *item)
	}
	return items, node.Value, nil
}

func splitTOML(node *toml.Node) (items []*toml.Node, text string, err error) {
	if node.Kind == toml.InlineTable {
		return nil, "", errNoValue
	}
	for children := node.Children(); children.Next(); {
		items = append(items, children.Node())
	}
	return items, string(node.Data), nil
}

func tomlValues(text string) (map[string]configValue, error) {
	var parser toml.Parser
	values := map[string]configValue{}
	for parser.Reset([]byte(text)); parser.NextExpression(); {
		if line := parser.Expression(); line.Kind == toml.KeyValue {
			key := line.Key()
			key.Next()
			name := string(key.Node().Data)
			value, err := valueOf(name, line.Value(), splitTOML) // at once, since the parser reuses its nodes for the next line
			if err != nil {
				return nil, err
			}
			values[name] = value
		}
	}
	return values, parser.Error()
}
