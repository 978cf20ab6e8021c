package report

import (
	"embed"
	"html/template"
	"strings"

	"tensorcp/internal/io/label"
)

//go:embed templates/*.html
var templates embed.FS

// Fact is a line of a page's summary.
type Fact struct{ Name, Value string }

// heading is the top of every page.
type heading struct {
	Title    string
	Facts    []Fact
	Warnings []string
}

func render[T modelPage | sweepPage | comparisonPage](name string, page T) ([]byte, error) {
	const tableLetters = 28
	parsed, err := template.New(name).Funcs(template.FuncMap{
		"percent": Percent,
		"join":    strings.Join,
		"figure":  func(x *float64) string { return optional("%.2f", x, "") },
		"short":   func(text string) string { return label.Shorten([]string{text}, tableLetters)[0] },
	}).ParseFS(templates, "templates/*.html")
	if err != nil {
		return nil, err
	}
	var text strings.Builder
	err = parsed.ExecuteTemplate(&text, name, page)

	// The template has escaped any HTML in the labels. Also escape the characters that would act on a terminal or reverse the
	// direction of the text.
	lines := strings.Split(text.String(), "\n")
	for i, line := range lines {
		lines[i] = label.Printable(line)
	}
	return []byte(strings.Join(lines, "\n")), err
}
