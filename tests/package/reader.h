/* What the plugin reader.c offers its host. */
#ifndef READER_H
#define READER_H

#include <stdbool.h>

/* Both return whether all is well. */
struct reader {
    bool (*use)(void);
    bool (*finish)(void);
};

#endif
