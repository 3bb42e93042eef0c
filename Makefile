# CONTRIBUTING.md says what each target needs.

MODULES := $(patsubst %/go.mod,%,./go.mod $(wildcard test/*/go.mod))
LINT_VERSION := v2.15.0
LINT := $(firstword $(subst :, ,$(shell go env GOPATH)))/buckler-ci/$(LINT_VERSION)/golangci-lint
FUZZTIME := 10s

.PHONY: test lint bench fuzz vuln linter

test:
	go test -short ./...

lint: $(LINT)
	for module in $(MODULES); do (cd $$module && go mod tidy -diff && $(LINT) run --allow-parallel-runners) || exit; done
	go test -count=1 ./test/style

bench:
	go test -C test/bench -bench . -benchtime 1x -timeout 30m

# Go fuzzes one target at a time.
fuzz:
	git grep -oE '^func Fuzz[[:alnum:]_]*' -- '*_test.go' | while IFS=': ' read -r file _ target; do \
		go test -C "$$(dirname "$$file")" -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) || exit; \
	done

vuln:
	go run golang.org/x/vuln/cmd/govulncheck@v1.11.0 ./...

# This prints where golangci-lint is, for .ci/run.
linter: $(LINT)
	@echo $(LINT)

$(LINT):
	GOBIN=$(@D) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)
