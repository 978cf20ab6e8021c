package cli

import (
	"cmp"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"tensorcp/internal/setting"
)

// applySettings gives each flag that was not typed its value from the environment, or else from the config file.
func (a *app) applySettings(command *cobra.Command) error {
	a.typed = map[setting.Name]bool{}
	a.given = map[setting.Name]bool{}
	var flags []*pflag.Flag
	command.Flags().VisitAll(func(flag *pflag.Flag) { flags = append(flags, flag) })
	set := func(flag *pflag.Flag, text, source string) error {
		a.given[setting.Name(flag.Name)] = true
		if word, known := map[string]string{"yes": "true", "on": "true", "no": "false", "off": "false"}[strings.ToLower(text)]; known &&
			flag.Value.Type() == "bool" {
			text = word
		}
		if err := flag.Value.Set(cmp.Or(strings.TrimSpace(text), text)); err != nil {
			return usage(fmt.Sprintf("invalid value %q for %s: %v", text, source, err))
		}
		return nil
	}
	for _, flag := range flags {
		a.typed[setting.Name(flag.Name)] = flag.Changed
		a.given[setting.Name(flag.Name)] = flag.Changed
		variable := "TENSORCP_" + strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_"))
		if text := os.Getenv(variable); text != "" && !flag.Changed {
			if err := set(flag, text, variable); err != nil {
				return err
			}
		}
	}
	if a.config == "" {
		return nil
	}
	config, err := readConfig(a.config, settingNames(command.Root()))
	if err != nil {
		return err
	}
	for _, flag := range flags {
		value, present := config[flag.Name]
		if !present || a.given[setting.Name(flag.Name)] {
			continue
		}
		texts, source := value.texts(flag), fmt.Sprintf("%s in %s", flag.Name, a.config)
		for _, text := range texts {
			if err := set(flag, text, source); err != nil && (len(texts) > 1 || value.parsed == "" || set(flag, value.parsed, source) != nil) {
				return err
			}
		}
	}
	return nil
}

// settingNames lists the flags of all commands, since one config file may serve several.
func settingNames(root *cobra.Command) (names []string) {
	for _, command := range append(root.Commands(), root) {
		command.LocalFlags().VisitAll(func(flag *pflag.Flag) {
			if flag.Name != "help" && flag.Name != "config" {
				names = append(names, flag.Name)
			}
		})
	}
	return names
}

// arguments returns a check that a command has exactly one argument for each of the names.
func arguments(names ...string) cobra.PositionalArgs {
	return func(_ *cobra.Command, args []string) error {
		switch {
		case len(args) < len(names):
			return fmt.Errorf("missing argument %s", names[len(args)])
		case len(args) > len(names):
			return fmt.Errorf("unexpected argument %q", args[len(names)])
		}
		return nil
	}
}
