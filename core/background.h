/* The thread of HP_BACKGROUND, which scans and releases for all the others. */
#ifndef HP_BACKGROUND_H
#define HP_BACKGROUND_H

/* Starts it, if the option asks for it; again in the child of a fork. */
void hp_background_start(void);
/* From then on threads scan for themselves. */
void hp_background_stop(void);

#endif
