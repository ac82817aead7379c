/* A configuration that is swapped while requests use it. Its destructor runs when the last of them
 * lets go.
 *
 *   c++ -std=c++17 -O2 configuration.cpp $(pkg-config --cflags --libs hp) */
#include <cstdio>
#include <hp.hpp>
#include <map>
#include <string>
#include <thread>

struct configuration {
    std::map<std::string, std::string> routes;
};

static hp::atomic_shared_ptr<const configuration> current;

static void reload(int version)
{
    std::string host = "host " + std::to_string(version);
    current = std::make_shared<configuration>(configuration{{{"/", host}, {"/login", host}}});
}

static bool serve()
{
    std::shared_ptr<const configuration> mine = current.load();
    return mine->routes.at("/") == mine->routes.at("/login");
}

int main()
{
    reload(0);
    std::weak_ptr<const configuration> first = current.load();
    std::thread reloader([] {
        for (int version = 1; version < 20000; version++)
            reload(version);
    });
    bool ok = true;
    for (int request = 0; request < 100000; request++)
        ok &= serve();
    reloader.join();

    ok &= first.expired();
    std::puts(ok ? "ok" : "CORRUPT");
    return ok ? EXIT_SUCCESS : EXIT_FAILURE;
}
