/* Run a launch of a translated kernel warp by warp, and count what a GPU would have to do. */
#include <stdlib.h>
#include <string.h>

#include "warp.h"

/* A kernel reports its latest trips round region k by a store to the address 8 * k. */
enum { REGIONS = 64, ACCESSES = 1024 };

typedef struct {
    double rows, atomics;       /* of all threads */
    double bytes, sectors;      /* asked for, and the 32-byte sectors that hold them */
    double longest;             /* the cycles of the slowest warp, if it ran alone */
    double lane_trips[REGIONS]; /* summed over threads */
    double warp_trips[REGIONS]; /* each warp takes as many as its slowest lane */
} Tally;

static __thread uint64_t trips[REGIONS], sector_of[ACCESSES], accesses, bytes, sectors, reported;
static __thread Warp warp;

/* The same access of neighbouring lanes is taken to be the same instruction. */
static void *memory(uint64_t address, int size) {
    if (address < sizeof trips) return reported = 1, &trips[address / 8];
    uint64_t *last = &sector_of[accesses++ % ACCESSES];
    bytes += size, sectors += *last != address / 32, *last = address / 32;
    return (void *)address;
}

static void carry_on(Thread *thread) {}
static void *fault(const char *what) { abort(); }

/* Between two votes a warp takes as many trips round each region as its slowest lane. */
static void run_warp(int regions, const double *cycles_alone, Tally *tally) {
    double cycles = 0;
    bytes = sectors = 0;
    do {
        uint64_t most[REGIONS] = {0};
        for (Lane *lane = warp.lanes; lane < warp.lanes + WARP; lane++) {
            if (lane->state != READY) continue;
            accesses = reported = 0;
            resume(lane);
            if (lane->state == ENDED) tally->atomics += lane->thread.atomics;
            if (!reported) continue;
            tally->rows += trips[0];
            for (int r = 0; r < regions; r++) {
                tally->lane_trips[r] += trips[r];
                if (trips[r] > most[r]) most[r] = trips[r];
            }
        }
        for (int r = 0; r < regions; r++)
            tally->warp_trips[r] += most[r], cycles += most[r] * cycles_alone[r];
    } while (meet(&warp));
    if (!cycles) return;
    if (cycles > tally->longest) tally->longest = cycles;
    tally->bytes += bytes, tally->sectors += sectors;
}

/* Warps end in a random order among the `window` that run at once, and so they join queues. */
void launch(Kernel *kernel, uint64_t *parameters, unsigned blocks, unsigned block_size,
            unsigned window, int regions, const double *cycles_alone, Tally *tally) {
    unsigned warps = blocks * block_size / WARP, seed = 1, *order = malloc(warps * sizeof *order);
    Thread like = {parameters, .ntid = block_size, .memory = memory, .pause = carry_on, .fault = fault};
    for (unsigned k = 0; k < warps; k++) order[k] = k;
    for (unsigned k = 0; k < warps; k++) {
        unsigned pick = k + rand_r(&seed) % (warps - k < window ? warps - k : window);
        begin_warp(&warp, kernel, like, order[pick]);
        order[pick] = order[k];
        run_warp(regions, cycles_alone, tally);
    }
    free(order);
}
