package cli

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/viper"
	"go.yaml.in/yaml/v3"

	"tensorcp/internal/io/stream"
)

// readConfig returns the settings of a config file, each as it would be typed after its flag. A key that is not in known is an error.
func readConfig(path string, known []string) (map[string]string, error) {
	text, err := stream.ReadText(path)
	if err != nil {
		return nil, err
	}
	text = strings.ReplaceAll(text, "\u00a0", " ")
	parsed, err := parseConfig(text, path)
	if err != nil {
		return nil, usage(fmt.Sprintf("cannot read the config file %s: %v", path, err))
	}
	settings, written := map[string]string{}, integersAsWritten(text)
	for _, key := range slices.Sorted(slices.Values(parsed.AllKeys())) {
		name := strings.ReplaceAll(strings.TrimSpace(key), "_", "-")
		if !slices.Contains(known, name) {
			return nil, usage(fmt.Sprintf("unknown key %q in the config file %s; keys are the names of flags", key, path))
		}
		if value := cmp.Or(written[key], parsed.GetString(key)); value != "" {
			settings[name] = value
		} else if list := parsed.GetStringSlice(key); len(list) > 0 {
			settings[name] = strings.Join(list, ",")
		}
	}
	return settings, nil
}

var integers = regexp.MustCompile(`^\d+(,\d+)*$`)

// integersAsWritten returns the original text of each setting that is a whole number or a list of whole numbers. The parsed value
// would be wrong for 010 in YAML, which is read as octal, and for a long integer in JSON, which is rounded. TOML has neither problem.
func integersAsWritten(text string) map[string]string {
	var nodes map[string]yaml.Node
	var indented bytes.Buffer
	// JSON is valid YAML once its tabs have been replaced.
	if json.Indent(&indented, []byte(text), "", " ") == nil {
		text = indented.String()
	}
	_ = yaml.Unmarshal([]byte(text), &nodes) // it may be TOML
	written := map[string]string{}
	for key, node := range nodes {
		if node.Alias != nil {
			node = *node.Alias
		}
		words := []string{node.Value}
		for _, item := range node.Content {
			words = append(words, item.Value)
		}
		if value := strings.TrimPrefix(strings.Join(words, ","), ","); integers.MatchString(value) {
			written[strings.ToLower(key)] = value
		}
	}
	return written
}

// parseConfig parses text in the format that the path's extension names. Without such an extension it tries JSON, TOML and YAML.
func parseConfig(text, path string) (*viper.Viper, error) {
	formats := []string{"json", "toml", "yaml"}
	named := strings.Replace(strings.ToLower(strings.TrimPrefix(filepath.Ext(path), ".")), "yml", "yaml", 1)
	if slices.Contains(formats, named) {
		formats = []string{named}
	}
	var faults []error
	for _, format := range formats {
		parsed := viper.New()
		parsed.SetConfigType(format)
		err := parsed.ReadConfig(strings.NewReader(text))
		if err == nil {
			return parsed, nil
		}
		faults = append(faults, withLine(cmp.Or(errors.Unwrap(err), err), text))
	}
	if strings.HasPrefix(strings.TrimSpace(text), "{") {
		return nil, faults[0]
	}
	return nil, faults[len(faults)-1]
}

// tomlFault is an error of the TOML parser.
type tomlFault interface {
	error
	Position() (line, column int)
}

// withLine adds the line number to a syntax error of JSON or TOML. Errors of YAML already have one.
func withLine(err error, text string) error {
	if fault, isJSON := errors.AsType[*json.SyntaxError](err); isJSON {
		before := text[:max(0, fault.Offset-1)]
		return &stream.LineError{Line: 1 + strings.Count(before, "\n"), Cause: fault.Error()}
	}
	if fault, isTOML := errors.AsType[tomlFault](err); isTOML {
		line, _ := fault.Position()
		return &stream.LineError{Line: line, Cause: fault.Error()}
	}
	return err
}
