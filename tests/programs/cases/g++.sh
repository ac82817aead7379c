# shellcheck shell=bash
# Compiles, links and runs a C++ program that has threads and exceptions.
# program: cc1plus
g++ -O1 -frandom-seed=1 -c "$CASES/words.cpp"
cksum words.o
g++ -pthread words.o -o words
./words
g++ -fsyntax-only -x c++ - <<<'int main() { return missing; }' || echo "status $?"
