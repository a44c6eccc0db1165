/* The threads of a warp, each on a stack of its own, so that they can take turns and meet. */
#include <sys/mman.h>
#include <ucontext.h>

#include "ptx_thread.h"

enum { WARP = 32, STACK_BYTES = 1 << 22 };
typedef void Kernel(Thread *);
typedef struct Warp Warp;

typedef struct {
    Thread thread; /* first, so that a thread's address is its lane's */
    Warp *warp;
    enum { READY, WAITING, ENDED } state;
    int site;
    uint32_t offer;
    void *stack, *inside[5], *outside[5];
} Lane;

/* It must start as zeros. Its stacks are made on first use, and last as long as the process. */
struct Warp {
    Lane lanes[WARP];
    Kernel *kernel;
    int alive, waiting;
    uint32_t offers[WARP];
};

/* swapcontext would make a system call each time. */
static __attribute__((noinline)) void jump(void **to) { __builtin_longjmp(to, 1); }
static __attribute__((noinline)) void switch_to(void **from, void **to) {
    if (!__builtin_setjmp(from)) jump(to);
}

static void yield(Thread *thread) { switch_to(((Lane *)thread)->inside, ((Lane *)thread)->outside); }

/* Run it until it pauses, waits for its warp or ends. */
static void resume(Lane *lane) { switch_to(lane->outside, lane->inside); }

static const uint32_t *exchange(Thread *thread, int site, uint32_t value) {
    Lane *lane = (Lane *)thread;
    lane->state = WAITING, lane->site = site, lane->offer = value, lane->warp->waiting++;
    yield(thread);
    return lane->warp->offers;
}

/* If every living thread waits, let them go on, and say so. */
static int meet(Warp *warp) {
    if (!warp->waiting || warp->waiting < warp->alive) return 0;
    for (int k = 0; k < WARP; k++) {
        Lane *lane = &warp->lanes[k];
        if (lane->state == ENDED || lane->site != warp->lanes[0].site)
            lane->thread.fault("all threads of a warp at each vote or shuffle");
        if (lane->state == WAITING) lane->state = READY, warp->offers[k] = lane->offer;
    }
    warp->waiting = 0;
    return 1;
}

static void live(unsigned high, unsigned low) {
    Lane *lane = (Lane *)((uint64_t)high << 32 | low);
    for (;; lane->state = ENDED, lane->warp->alive--) {
        yield(&lane->thread);
        lane->warp->kernel(&lane->thread);
    }
}

static __attribute__((noinline)) void give_stack(Lane *lane) {
    int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE;
    ucontext_t context;
    getcontext(&context);
    lane->stack = mmap(NULL, STACK_BYTES, PROT_READ | PROT_WRITE, flags, -1, 0);
    context.uc_stack = (stack_t){.ss_sp = lane->stack, .ss_size = STACK_BYTES};
    unsigned high = (uint64_t)lane >> 32, low = (uint64_t)lane;
    makecontext(&context, (void (*)(void))live, 2, high, low);
    if (!__builtin_setjmp(lane->outside)) setcontext(&context);
}

/* Make it the warp with this number in a launch whose threads are all `like` this one. */
static void begin_warp(Warp *warp, Kernel *kernel, Thread like, unsigned number) {
    warp->kernel = kernel, warp->alive = WARP, like.exchange = exchange;
    for (int k = 0; k < WARP; k++) {
        Lane *lane = &warp->lanes[k];
        if (!lane->stack) give_stack(lane);
        like.ctaid = (WARP * number + k) / like.ntid, like.tid = (WARP * number + k) % like.ntid;
        lane->thread = like, lane->warp = warp, lane->state = READY;
    }
}
