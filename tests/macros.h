/* Small definitions for the tests that see only the public headers. */
#ifndef TESTS_MACROS_H
#define TESTS_MACROS_H

#define NOINLINE __attribute__((noinline))
#define COUNT(array) (sizeof(array) / sizeof *(array))

/* The status of a test that needs what the processor or the kernel lacks. */
enum { EXIT_UNSUPPORTED = 77 };

#endif
