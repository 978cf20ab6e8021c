package acceptance

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"tensorcp/internal/testkit"
)

// runPage runs every sh block of a page in order, in a new folder that has the examples. It returns what the blocks have printed.
func runPage(t *testing.T, page string) (printed string) {
	t.Helper()
	skipIfShort(t)
	t.Chdir(t.TempDir())
	t.Setenv("TENSORCP_THREADS", testkit.Threads())
	testkit.Check(t, os.Symlink(repository+"/examples", "examples"))
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(read(repository+"/"+page), -1) {
		script := strings.ReplaceAll(block[1], "go run ./cmd/tensorcp", "tensorcp")
		o := succeed(t, regexp.MustCompile(`(?m)^(go|make) .*$`).ReplaceAllString(script, ""))
		printed += o.stdout + o.stderr
	}
	return printed
}

func TestTheReadmesCommands(t *testing.T) {
	runPage(t, "README.md")
	if !strings.Contains(read("walk/rank-4/report.html"), "ORD") || !strings.Contains(read("walk/sweep.json"), `"suggested_rank": 5`) {
		t.Error("the report has no labels, or the sweep suggests another rank")
	}
}

func TestTheTutorialsFindWhatTheySay(t *testing.T) {
	for page, findings := range map[string][]string{
		"ranking":            {"answered 377 queries; MRR 0.7", "08:00,BOS,1,"},
		"structure":          {"modes 3,4 tied", "adds 1 row(s)", "Suggested rank: 2.", "12 of 12 slices"},
		"tutorial-spectra":   {"Suggested rank: 3.", `the worst is "u3"`},
		"tutorial-cohort":    {"Suggested rank: 2.", "separates by diet"},
		"tutorial-daily-log": {"BOS     PHX", `"XYZ"`, "the most surprising totals"},
	} {
		t.Run(page, func(t *testing.T) {
			printed := runPage(t, "docs/"+page+".md") + succeed(t, "find . -name report.html -exec cat {} +").stdout
			for _, finding := range findings {
				if !strings.Contains(printed, finding) {
					t.Errorf("%q is not in:\n%.4000s", finding, printed)
				}
			}
		})
	}
}

func TestPagesOpenWithNoErrorAndNoRequest(t *testing.T) {
	skipIfShort(t)
	browser := tool(t, "chromium", "chromium-browser", "google-chrome") +
		" --headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync " +
		"--enable-logging=stderr --user-data-dir=profile"
	if os.Geteuid() == 0 {
		browser += " --no-sandbox"
	}
	folder := t.TempDir()
	t.Chdir(folder)
	succeed(t, `tensorcp decompose -r 4 -o cp "$EXAMPLE"; tensorcp decompose -m hooi -r 3 -o tucker "$EXAMPLE"
		(echo origin,coast; echo LAX,west; echo BOS,east) > coasts.csv; tensorcp report cp --meta origin:coasts.csv; tensorcp report tucker
		tensorcp report cp tucker; tensorcp sweep --ranks 1-3 --starts 1 --split day -o sweep "$EXAMPLE"
		echo '<img src="missing.png"><script>broken(</script>' > faulty.html`)
	var mu sync.Mutex
	var requests []string
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		requests = append(requests, r.URL.Path)
		http.FileServer(http.Dir(folder)).ServeHTTP(w, r)
	}))
	defer server.Close()
	// The pages' own policy turns a request to any other place into a console error. The faulty page shows that both checks can fail.
	for page, shows := range map[string]string{
		"/cp/report.html": "Component 4", "/tucker/report.html": "column 3", "/sweep/sweep.html": "Suggested rank", "/comparison.html": "hooi", "/faulty.html": "missing.png",
	} {
		o := succeed(t, fmt.Sprintf("%s --dump-dom %s%s", browser, server.URL, page))
		mu.Lock()
		logged, fetched, faulty := strings.Contains(o.stderr, ":CONSOLE"), !slices.Equal(requests, []string{page}), page == "/faulty.html"
		if !strings.Contains(o.stdout, shows) || logged != faulty || fetched != faulty {
			t.Errorf("%s: requests %v, log:\n%s", page, requests, o.stderr)
		}
		requests = nil
		mu.Unlock()
	}
}
