# shellcheck shell=bash
# Goroutines and C threads that allocate and free through cgo, beside Go's own signals.
# program: cgo
export GOCACHE=$KEPT/cache GOPROXY=off GO111MODULE=off CGO_ENABLED=1
go build -o cgo "$CASES/cgo.go"
./cgo
