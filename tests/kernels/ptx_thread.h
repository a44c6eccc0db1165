/* What the double of the driver gives a translated kernel, to run one thread with. */
#pragma once
#include <stdint.h>

typedef struct Thread {
    uint64_t *parameters;
    uint32_t ctaid, ntid, tid;
    uint32_t error;        /* xored into each floating product */
    uint64_t instructions; /* that the thread executed */
    uint64_t atomics;      /* among those */
    void *(*memory)(uint64_t address, int size); /* checks an access to global memory */
    void (*pause)(struct Thread *);              /* lets other threads run */
    /* Waits for the whole warp at the instruction `site`, and gives the 32 values offered there. */
    const uint32_t *(*exchange)(struct Thread *, int site, uint32_t value);
    void *(*fault)(const char *what);            /* gives some bytes that are safe to touch */
} Thread;
