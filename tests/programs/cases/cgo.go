// Frees through cgo while other goroutines spin, sleep, fault and are profiled.
package main

/*
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

static void *churn(void *unused)
{
    for (int i = 0; i < 500000; i++)
        free(strdup("from a C thread"));
    return unused;
}

static int churn_in_a_thread(void)
{
    pthread_t thread;
    return pthread_create(&thread, NULL, churn, NULL) || pthread_join(thread, NULL);
}
*/
import "C"

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"runtime"
	"runtime/pprof"
	"syscall"
	"time"
	"unsafe"
)

func measure(seed int, results chan<- int) {
	total := 0
	for i := 0; i < 200000; i++ {
		text := C.CString(fmt.Sprint(i * seed))
		total += int(C.strlen(text))
		C.free(unsafe.Pointer(text))
		if i%50000 == 0 {
			runtime.GC()
			time.Sleep(time.Millisecond)
		}
	}
	results <- total
}

func fault() (recovered interface{}) {
	defer func() { recovered = recover() }()
	var nowhere *int
	return *nowhere
}

func main() {
	fmt.Println(pprof.StartCPUProfile(io.Discard))
	go func() {
		for {
		}
	}()
	results := make(chan int)
	for seed := 1; seed <= 4; seed++ {
		go measure(seed, results)
	}
	fmt.Println(C.churn_in_a_thread(), fault())
	fmt.Println(exec.Command("sh", "-c", "exit 5").Run(), syscall.Setgid(os.Getgid()))
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGUSR1)
	fmt.Println(syscall.Kill(os.Getpid(), syscall.SIGUSR1), <-signals)
	fmt.Println(<-results + <-results + <-results + <-results)
	// Go's own exit goes past libc, and so past the statistics.
	C.exit(0)
}
