# The corpus and the load generator are other people's, and lie outside the
# project. Tests that need one skip, and say so, if its variable is unset.
SHARED ?= ../shared
ifneq ($(wildcard $(SHARED)/corpus),)
export DISCO_CORPUS ?= $(abspath $(SHARED)/corpus)
export DISCO_FLOWGEN ?= $(abspath $(SHARED)/tools/flowgen)
endif

GOLANGCI_LINT := v2.15.0
# Not internal/engine: NATS reads its options without their lock, and so races with its own reloads.
CONCURRENT := ./core ./core/pubsub ./core/store ./core/sensor/flow ./core/sensor/traces ./core/xtrace ./importer ./gateway/... ./internal/wire \
	./internal/routes ./internal/routes/speaker ./internal/routes/rpki ./keys/dnsbind \
	./internal/follow ./internal/format ./internal/input ./internal/listen ./internal/output ./internal/port ./core/live ./internal/datagram
FUZZTIME ?= 20s

.PHONY: build demo test race interop lint bench papers fuzz

build:
	go build -o bin/disco ./cmd/disco

demo: build
	bin/disco demo

test:
	go test ./...

race:
	go test -race $(CONCURRENT)

# Needs root, and the packages that .ci/run installs.
interop:
	DISCO_INTEROP=1 go test -count=1 ./testbed/interop ./enquiry/trace ./internal/routes/rpki ./keys/dnsbind

lint: bin/golangci-lint-$(GOLANGCI_LINT)
	go vet ./...
	$< run ./...

bin/golangci-lint-$(GOLANGCI_LINT):
	GOBIN=$(CURDIR)/bin go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_LINT)
	mv bin/golangci-lint $@

# Needs Debian's packages nfdump and jq, and flowgen.
bench: build
	go run ./testbed/bench -disco bin/disco $(BENCHFLAGS)

papers:
	go run ./testbed/papers

fuzz:
	@grep -rHo --include='*_test.go' '^func Fuzz[A-Za-z0-9]*' . | sed 's|/[^/]*:func | |' | while read -r package target; do \
		go test $$package -run '^$$' -fuzz "^$$target$$" -fuzztime $(FUZZTIME) || exit 1; \
	done
