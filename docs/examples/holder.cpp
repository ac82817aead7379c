/* hp.hpp in use: a name that stays readable while it is replaced.
 *
 *   c++ -std=c++17 -O2 holder.cpp $(pkg-config --cflags --libs hp) */
#include <cstdio>
#include <hp.hpp>
#include <string>
#include <thread>

struct name : hp::hazard_pointer_obj_base<name> {
    std::string text;

    explicit name(std::string initial) : text(std::move(initial))
    {
    }
};

static std::atomic<name *> current;

static void rename_often()
{
    for (int i = 0; i < 100000; i++)
        current.exchange(new name("name " + std::to_string(i)))->retire();
}

int main()
{
    current = new name("the first name");
    hp::hazard_pointer hazard = hp::make_hazard_pointer();
    const name *first = hazard.protect(current);
    std::thread(rename_often).join();

    bool ok = first->text == "the first name";
    std::puts(ok ? "ok" : "CORRUPT");
    return ok ? EXIT_SUCCESS : EXIT_FAILURE;
}
