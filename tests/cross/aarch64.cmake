# The toolchain of tools/cross-test. HP_CROSS_ROOT is where that has unpacked Debian's arm64
# libraries and the emulator.
set(CMAKE_SYSTEM_NAME Linux)
set(CMAKE_SYSTEM_PROCESSOR aarch64)
set(CMAKE_C_COMPILER aarch64-linux-gnu-gcc)
set(CMAKE_CXX_COMPILER aarch64-linux-gnu-g++)
set(CMAKE_TRY_COMPILE_PLATFORM_VARIABLES HP_CROSS_ROOT)

set(CMAKE_FIND_ROOT_PATH ${HP_CROSS_ROOT})
set(CMAKE_FIND_ROOT_PATH_MODE_PROGRAM NEVER)
set(CMAKE_FIND_ROOT_PATH_MODE_LIBRARY ONLY)
set(CMAKE_FIND_ROOT_PATH_MODE_INCLUDE ONLY)
foreach(language C CXX)
    set(CMAKE_${language}_FLAGS_INIT
        "-isystem ${HP_CROSS_ROOT}/usr/include -isystem ${HP_CROSS_ROOT}/usr/include/aarch64-linux-gnu")
endforeach()

# Each program names its loader and its libraries, so it runs in whatever environment a test
# gives it. Unlike a RUNPATH, an RPATH also serves dlopen and the libraries' own dependencies.
set(libc /usr/aarch64-linux-gnu/lib)
set(libraries ${libc}:${HP_CROSS_ROOT}/usr/lib/aarch64-linux-gnu:${HP_CROSS_ROOT}/lib/aarch64-linux-gnu)
set(CMAKE_EXE_LINKER_FLAGS_INIT
    "-Wl,--dynamic-linker=${libc}/ld-linux-aarch64.so.1,--disable-new-dtags,-rpath,${libraries}")
set(CMAKE_SHARED_LINKER_FLAGS_INIT "-Wl,--disable-new-dtags")

# Static, so that an LD_PRELOAD that is meant for the program does not reach the emulator.
set(CMAKE_CROSSCOMPILING_EMULATOR ${HP_CROSS_ROOT}/usr/bin/qemu-aarch64-static)
