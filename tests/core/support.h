/* Everything that a test of the core builds on. */
#ifndef SUPPORT_H
#define SUPPORT_H

#include "../check.h"
#include "../statistics.h"
#include "actors.h"
#include "blocks.h"
#include "scenes.h"
#include "sys/base.h"

/* Races readers of every kind against two writers. Stops the program if a reader finds its block
 * released, or a block is lost. `midway` may be NULL. */
void stress(unsigned milliseconds, void (*midway)(void));

#endif
