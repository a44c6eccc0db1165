/* A test double of libcuda.so.1. Including cuda.h checks each signature against NVIDIA's.
 *
 * It is stricter than a real driver. Work is queued, and happens only when a wait needs it. What
 * a real driver would refuse, or let pass with a wrong result, is recorded as a misuse. Pinned
 * memory is protected while a copy is queued, so that touching it too early is one too. */
#include <cuda.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/param.h>

#include "warp.h"

int PyGILState_Check(void);

enum { DEVICES = 8, ANY = DEVICES, PARAMETERS = 512, POISON = 0xA5, WARPS_AT_ONCE = 3, MOST_TOGETHER = 16 };
enum Kind { MEMORY, PINNED, STREAM, EVENT, MODULE };
enum Job { UPLOAD, DOWNLOAD, FILL, LAUNCH, RECORD, FOLLOW };
typedef struct Object Object;

typedef struct Work {
    struct Work *next;
    enum Job job;
    void *target, *source;
    size_t size, entry; /* a launch has an entry in the log */
    unsigned value, blocks, block_size;
    Kernel *kernel;
    int count;
    Object *uses[PARAMETERS];
    uint64_t parameters[PARAMETERS];
} Work;

struct Object {
    Object *next, *stream; /* the stream whose work last used it */
    Object *trunk;         /* of a stream: itself, or the one whose event it first followed */
    int followers;         /* of an event: the streams that have yet to pass it */
    enum Kind kind;
    int device, pending, downloads; /* queued work that uses it, and how much of that writes it */
    unsigned char *bytes;
    size_t size;
    double time; /* of a stream or an event */
    Work *queue;
    Kernel *kernel;
    char signature[PARAMETERS + 1];
};

typedef struct { char call[64]; int status, delay, sticky; } Failure;
typedef struct { long device, stream, threads, together; double seconds, backlog; } Launch;

/* Tests set these... */
int device_count, multiprocessors, driver_version, wrong[DEVICES];
double seconds_per_instruction;
long memory_free[DEVICES];
uint64_t shuffle_state;
Failure failures[DEVICES + 1];
Kernel *(*load_ptx)(const char *ptx, char *signature, char *complaint);
/* ...and read these. */
long atomics, bytes_up, bytes_down, waits, stalls, allocations, device_bytes, pinned_bytes, launch_count;
Launch *launches;
int live_objects, retained[DEVICES], misuse_count;
char first_misuse[256];

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static Object *objects;
static int initialised;
static __thread int contexts[16], depth;
#define CURRENT contexts[depth - 1]

static CUresult misuse(const char *who, const char *condition) {
    if (!misuse_count++) snprintf(first_misuse, sizeof first_misuse, "%s needs %s", who, condition);
    return CUDA_ERROR_INVALID_VALUE;
}

/* Objects */

static Object *create(enum Kind kind) {
    Object *object = malloc(sizeof *object);
    *object = (Object){.next = objects, .kind = kind, .device = CURRENT};
    live_objects++;
    return objects = object;
}

static void destroy(Object *object) {
    Object **link = &objects;
    while (*link != object) link = &(*link)->next;
    *link = object->next;
    live_objects--;
    free(object);
}

static Object *find(enum Kind kind, const void *handle) {
    Object *o = objects;
    while (o && (o != handle || o->kind != kind || o->device != CURRENT)) o = o->next;
    return o;
}

static int holds(Object *o, size_t address, size_t size) {
    return o->bytes && address >= (size_t)o->bytes && address + size <= (size_t)o->bytes + o->size;
}

static Object *block_at(enum Kind kind, size_t address, size_t size) {
    Object *o = objects;
    while (o && (o->kind != kind || o->device != CURRENT || !holds(o, address, size))) o = o->next;
    return o;
}

/* Pinned memory */

static struct sigaction earlier_handler;

static void protect(Object *pinned, int obey) {
    int allowed = pinned->downloads ? PROT_NONE : PROT_READ;
    mprotect(pinned->bytes, pinned->size, obey && pinned->pending ? allowed : PROT_READ | PROT_WRITE);
}

static void touched(int signal, siginfo_t *info, void *context) {
    for (Object *o = objects; o; o = o->next)
        if (o->kind == PINNED && holds(o, (size_t)info->si_addr, 1)) {
            misuse("the host", o->downloads ? "to wait for a download" : "to wait for an upload");
            return protect(o, 0);
        }
    sigaction(SIGSEGV, &earlier_handler, NULL); /* a true crash, which now happens again */
}

static void watch_pinned_memory(void) {
    struct sigaction old, new = {.sa_sigaction = touched, .sa_flags = SA_SIGINFO};
    sigaction(SIGSEGV, &new, &old);
    if (old.sa_sigaction != touched) earlier_handler = old;
}

/* Kernels. Warps start in a shuffled order. At each atomic or volatile access, any thread of a few
 * warps may run next. */

static struct {
    Work *work;
    Object *recent;
} running;

static unsigned draw(unsigned below) {
    shuffle_state = shuffle_state * 6364136223846793005u + 1442695040888963407u;
    return (shuffle_state >> 33) % below;
}

static void *fault(const char *what) {
    static uint64_t harmless;
    misuse("a kernel", what);
    return &harmless;
}

static void *memory(uint64_t address, int size) {
    if (address & (size - 1)) return fault("an aligned address");
    if (running.recent && holds(running.recent, address, size)) return (void *)address;
    for (int k = 0; k < running.work->count; k++)
        if (holds(running.recent = running.work->uses[k], address, size)) return (void *)address;
    return fault("an address inside a block that it was given");
}

/* These launches run at once. Gives their times, if each multiprocessor runs two warps at once. */
static void launch(Work **works, int together, double *seconds) {
    static Warp warps[WARPS_AT_ONCE];
    static Lane *ready[WARPS_AT_ONCE * WARP];
    unsigned left = 0, count = 0, *order = NULL, work_of[WARPS_AT_ONCE];
    uint64_t total = 0, longest[MOST_TOGETHER] = {0};
    for (int w = 0; w < together; w++) {
        unsigned own = works[w]->blocks * works[w]->block_size / WARP;
        order = realloc(order, (left + own) * sizeof *order);
        for (unsigned k = 0; k < own; k++) order[left++] = k * MOST_TOGETHER + w;
    }
    running.work = NULL;
    while (left || count) {
        for (Warp *warp = warps; warp < warps + WARPS_AT_ONCE && left; warp++) {
            if (warp->alive) continue;
            unsigned pick = draw(left);
            Work *work = works[work_of[warp - warps] = order[pick] % MOST_TOGETHER];
            Thread like = {work->parameters, .ntid = work->block_size, .error = wrong[CURRENT],
                           .memory = memory, .pause = yield, .fault = fault};
            begin_warp(warp, work->kernel, like, order[pick] / MOST_TOGETHER);
            order[pick] = order[--left];
            for (int k = 0; k < WARP; k++) ready[count++] = &warp->lanes[k];
        }
        unsigned pick = draw(count);
        Warp *warp = ready[pick]->warp;
        int w = work_of[warp - warps];
        if (running.work != works[w]) running = (typeof(running)){works[w]};
        resume(ready[pick]);
        if (ready[pick]->state == READY) continue;
        ready[pick] = ready[--count];
        if (meet(warp))
            for (int k = 0; k < WARP; k++)
                if (warp->lanes[k].state == READY) ready[count++] = &warp->lanes[k];
        if (warp->alive) continue;
        uint64_t slowest = 0;
        for (Lane *lane = warp->lanes; lane < warp->lanes + WARP; lane++)
            slowest = MAX(slowest, lane->thread.instructions), atomics += lane->thread.atomics;
        total += slowest, longest[w] = MAX(longest[w], slowest);
    }
    free(order);
    for (int w = 0; w < together; w++)
        seconds[w] = 5e-6 + seconds_per_instruction * MAX(total / (2.0 * multiprocessors), longest[w]);
}

/* Streams */

static void account(Work *work, int change) {
    for (int k = 0; k < work->count; k++) {
        Object *o = work->uses[k];
        o->pending += change;
        if (o->kind != PINNED) continue;
        if (work->job == DOWNLOAD) o->downloads += change;
        protect(o, 1);
    }
}

static void advance(Object *stream);

static void pop(Object *stream) {
    Work *work = stream->queue;
    stream->queue = work->next;
    if (work->job == FOLLOW) ((Object *)work->source)->followers--;
    account(work, -1);
    free(work);
}

static int is_free_to_follow(Work *work) {
    return work && work->job == FOLLOW && !((Object *)work->source)->pending;
}

/* With every launch that a stream of the same trunk could run meanwhile. */
static void advance_launches(Object *stream) {
    Object *streams[MOST_TOGETHER];
    Work *works[MOST_TOGETHER];
    double seconds[MOST_TOGETHER];
    int count = 0;
    for (Object *o = objects; o; o = o->next) {
        if (o->kind != STREAM || o->trunk != stream->trunk) continue;
        while (is_free_to_follow(o->queue)) advance(o);
        if (o->queue && o->queue->job == LAUNCH) streams[count] = o, works[count++] = o->queue;
    }
    launch(works, count, seconds);
    for (int k = 0; k < count; k++) {
        streams[k]->time += seconds[k];
        if (works[k]->entry < launch_count) { /* or else the log was cleared */
            Launch *entry = &launches[works[k]->entry];
            entry->together = count, entry->seconds = seconds[k], entry->backlog += streams[k]->time;
        }
        pop(streams[k]);
    }
}

/* Make some progress with its first work, which may have to wait for another stream's. */
static void advance(Object *stream) {
    Work *work = stream->queue;
    Object *event = work->source;
    if (work->job == LAUNCH) return advance_launches(stream);
    if (work->job == FOLLOW && event->pending) return advance(event->stream);
    if (work->job == FOLLOW) {
        stream->time = MAX(stream->time, event->time);
    } else if (work->job == FILL) {
        for (size_t k = 0; k < work->size; k++) ((unsigned *)work->target)[k] = work->value;
    } else if (work->job == RECORD) {
        work->uses[0]->time = stream->time;
    } else {
        protect(work->uses[1], 0);
        memcpy(work->target, work->source, work->size);
    }
    pop(stream);
}

/* Failures */

static CUresult injected(const char *call, int device) {
    size_t length = strcspn(call, "_"); /* without a suffix such as _v2 */
    for (Failure *f = &failures[device];; f = &failures[ANY]) {
        int named = strlen(f->call) == length && !strncmp(call, f->call, length);
        int dead = f->sticky && f->delay < 0;
        if (f->status && (dead || (named && f->delay-- == 0))) {
            for (Object *o = objects; o && f->sticky; o = o->next)
                while (o->queue && (f == &failures[ANY] || o->device == device)) pop(o);
            return f->status;
        }
        if (f == &failures[ANY]) return CUDA_SUCCESS;
    }
}

static void unlock(int *unused) { pthread_mutex_unlock(&mutex); }
#define NEED(condition) if (!(condition)) return misuse(__func__, #condition)
#define LOCK __attribute__((cleanup(unlock))) int held = pthread_mutex_lock(&mutex)
#define MAY_FAIL(device) CUresult failure = injected(__func__, device); if (failure) return failure
#define ENTER(device) LOCK; NEED(initialised); MAY_FAIL(device)
#define IN_CONTEXT LOCK; NEED(depth > 0 && retained[CURRENT]); MAY_FAIL(CURRENT)
#define DONE return CUDA_SUCCESS

static CUresult enqueue(CUstream handle, Work *work) {
    Object *stream = find(STREAM, handle);
    NEED(stream);
    for (int k = 0; k < work->count; k++) {
        Object *o = work->uses[k];
        if (o->kind == MODULE) continue;
        int no_other_stream_uses_it = !o->pending || o->stream->trunk == stream->trunk;
        NEED(no_other_stream_uses_it);
        o->stream = stream;
    }
    Work **last = &stream->queue;
    while (*last) last = &(*last)->next;
    *(*last = malloc(sizeof *work)) = *work;
    account(work, 1);
    DONE;
}

/* The API */

CUresult cuInit(unsigned flags) {
    LOCK; NEED(flags == 0); MAY_FAIL(ANY);
    initialised = 1;
    return device_count ? CUDA_SUCCESS : CUDA_ERROR_NO_DEVICE;
}
CUresult cuDriverGetVersion(int *version) {
    *version = driver_version ? driver_version : CUDA_VERSION; DONE;
}
CUresult cuDeviceGetCount(int *count) { ENTER(ANY); *count = device_count; DONE; }
CUresult cuDeviceGet(CUdevice *device, int ordinal) {
    ENTER(ANY); NEED(ordinal >= 0 && ordinal < device_count);
    *device = ordinal; DONE;
}
CUresult cuDeviceGetName(char *name, int length, CUdevice device) {
    ENTER(device); snprintf(name, length, "Fake GPU"); DONE;
}
CUresult cuDeviceGetAttribute(int *value, CUdevice_attribute attribute, CUdevice device) {
    ENTER(device);
    *value = attribute == CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT ? multiprocessors
           : attribute == CU_DEVICE_ATTRIBUTE_MAX_THREADS_PER_MULTIPROCESSOR ? 1536 : 0;
    NEED(*value); DONE;
}
CUresult cuDevicePrimaryCtxRetain(CUcontext *context, CUdevice device) {
    ENTER(device); retained[device]++; *context = (CUcontext)&retained[device]; DONE;
}
CUresult cuDevicePrimaryCtxRelease(CUdevice device) {
    LOCK; NEED(retained[device]); retained[device]--; DONE;
}
CUresult cuCtxPushCurrent(CUcontext context) {
    ENTER((int *)context - retained); NEED(depth < 16 && *(int *)context);
    contexts[depth++] = (int *)context - retained; DONE;
}
CUresult cuCtxPopCurrent(CUcontext *context) {
    LOCK; NEED(depth > 0); *context = (CUcontext)&retained[contexts[--depth]]; DONE;
}

CUresult cuMemAlloc(CUdeviceptr *address, size_t size) {
    IN_CONTEXT; NEED(size > 0);
    if (size > memory_free[CURRENT]) return CUDA_ERROR_OUT_OF_MEMORY;
    Object *block = create(MEMORY);
    memory_free[CURRENT] -= block->size = size;
    device_bytes += size, allocations++;
    block->bytes = memset(malloc(size), POISON, size);
    *address = (size_t)block->bytes; DONE;
}
CUresult cuMemFree(CUdeviceptr address) {
    IN_CONTEXT;
    Object *block = block_at(MEMORY, address, 1);
    NEED(block && (size_t)block->bytes == address); NEED(!block->pending);
    memory_free[CURRENT] += block->size, device_bytes -= block->size;
    free(block->bytes); destroy(block); DONE;
}
CUresult cuMemHostAlloc(void **address, size_t size, unsigned flags) {
    IN_CONTEXT; NEED(size > 0 && flags == 0);
    watch_pinned_memory();
    Object *block = create(PINNED);
    pinned_bytes += block->size = size, allocations++;
    *address = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    block->bytes = memset(*address, POISON, size); DONE;
}
CUresult cuMemFreeHost(void *address) {
    IN_CONTEXT;
    Object *block = block_at(PINNED, (size_t)address, 1);
    NEED(block && block->bytes == address); NEED(!block->pending);
    pinned_bytes -= block->size;
    munmap(address, block->size); destroy(block); DONE;
}

static CUresult copy(enum Job job, void *target, void *source, size_t size, CUstream stream) {
    Object *on_device = block_at(MEMORY, (size_t)(job == UPLOAD ? target : source), size);
    Object *pinned = block_at(PINNED, (size_t)(job == UPLOAD ? source : target), size);
    NEED(on_device); NEED(pinned);
    *(job == UPLOAD ? &bytes_up : &bytes_down) += size;
    return enqueue(stream, &(Work){.job = job, target, source, size, .count = 2, {on_device, pinned}});
}
CUresult cuMemcpyHtoDAsync(CUdeviceptr target, const void *source, size_t size, CUstream stream) {
    IN_CONTEXT; return copy(UPLOAD, (void *)target, (void *)source, size, stream);
}
CUresult cuMemcpyDtoHAsync(void *target, CUdeviceptr source, size_t size, CUstream stream) {
    IN_CONTEXT; return copy(DOWNLOAD, target, (void *)source, size, stream);
}
CUresult cuMemsetD32Async(CUdeviceptr target, unsigned value, size_t words, CUstream stream) {
    IN_CONTEXT;
    Object *block = block_at(MEMORY, target, 4 * words);
    NEED(block && target % 4 == 0);
    Work work = {.job = FILL, (void *)target, .size = words, .value = value, .count = 1, {block}};
    return enqueue(stream, &work);
}

CUresult cuStreamCreate(CUstream *stream, unsigned flags) {
    IN_CONTEXT; NEED(flags == CU_STREAM_NON_BLOCKING);
    Object *new = create(STREAM);
    *stream = (CUstream)(new->trunk = new); DONE;
}
/* Streams that follow each other's events may share memory. */
CUresult cuStreamWaitEvent(CUstream handle, CUevent followed, unsigned flags) {
    IN_CONTEXT;
    Object *stream = find(STREAM, handle), *event = find(EVENT, followed);
    NEED(stream && event && event->stream && flags == 0);
    if (!stream->queue) stream->trunk = event->stream->trunk;
    event->followers++;
    return enqueue(handle, &(Work){.job = FOLLOW, .source = event});
}
CUresult cuStreamSynchronize(CUstream handle) {
    IN_CONTEXT;
    Object *stream = find(STREAM, handle);
    NEED(stream);
    if (stream->queue) waits++, stalls++;
    while (stream->queue) advance(stream);
    DONE;
}
CUresult cuStreamDestroy(CUstream handle) {
    IN_CONTEXT;
    Object *stream = find(STREAM, handle);
    NEED(stream && !stream->queue); destroy(stream); DONE;
}
CUresult cuEventCreate(CUevent *event, unsigned flags) {
    IN_CONTEXT; NEED(flags == CU_EVENT_BLOCKING_SYNC); *event = (CUevent)create(EVENT); DONE;
}
CUresult cuEventRecord(CUevent handle, CUstream stream) {
    IN_CONTEXT;
    Object *event = find(EVENT, handle);
    NEED(event && !event->pending && !event->followers);
    return enqueue(stream, &(Work){.job = RECORD, .count = 1, {event}});
}
CUresult cuEventSynchronize(CUevent handle) {
    IN_CONTEXT; NEED(!PyGILState_Check()); /* other threads must go on meanwhile */
    Object *event = find(EVENT, handle);
    NEED(event && event->stream);
    if (!event->pending) DONE;
    while (event->pending) advance(event->stream);
    waits++, stalls += !event->stream->queue; DONE;
}
#undef cuEventElapsedTime /* cuda.h means the second form, which came with CUDA 12.8 */
CUresult cuEventElapsedTime(float *milliseconds, CUevent from, CUevent to) {
    IN_CONTEXT;
    Object *start = find(EVENT, from), *end = find(EVENT, to);
    NEED(start && end && start->stream && end->stream); NEED(!start->pending && !end->pending);
    NEED(start->time <= end->time);
    *milliseconds = 1000 * (end->time - start->time); DONE;
}
CUresult cuEventElapsedTime_v2(float *milliseconds, CUevent from, CUevent to) {
    NEED(!driver_version || driver_version >= 12080);
    return cuEventElapsedTime(milliseconds, from, to);
}
CUresult cuEventDestroy(CUevent handle) {
    IN_CONTEXT;
    Object *event = find(EVENT, handle);
    NEED(event && !event->pending && !event->followers); destroy(event); DONE;
}

CUresult cuModuleLoadDataEx(CUmodule *handle, const void *image, unsigned count,
                            CUjit_option *options, void **values) {
    char signature[PARAMETERS + 1] = "", complaint[256] = "";
    Kernel *kernel = load_ptx(image, signature, complaint); /* Python must not run under the lock */
    if (count == 2 && options[0] == CU_JIT_ERROR_LOG_BUFFER &&
        options[1] == CU_JIT_ERROR_LOG_BUFFER_SIZE_BYTES)
        snprintf(values[0], (unsigned)(size_t)values[1], "%s", complaint);
    IN_CONTEXT;
    if (!kernel) return CUDA_ERROR_INVALID_PTX;
    Object *module = create(MODULE);
    module->kernel = kernel;
    strcpy(module->signature, signature);
    *handle = (CUmodule)module; DONE;
}
CUresult cuModuleGetFunction(CUfunction *function, CUmodule module, const char *name) {
    IN_CONTEXT; NEED(find(MODULE, module) && !strcmp(name, "run"));
    *function = (CUfunction)module; DONE;
}
CUresult cuModuleUnload(CUmodule handle) {
    IN_CONTEXT;
    Object *module = find(MODULE, handle);
    NEED(module && !module->pending); destroy(module); DONE;
}
CUresult cuLaunchKernel(CUfunction function, unsigned blocks, unsigned blocks_y, unsigned blocks_z,
                        unsigned threads, unsigned threads_y, unsigned threads_z, unsigned shared,
                        CUstream handle, void **parameters, void **extra) {
    IN_CONTEXT;
    Object *module = find(MODULE, function), *stream = find(STREAM, handle);
    NEED(module && stream && blocks > 0 && threads > 0 && threads <= 1024 && threads % WARP == 0 && !extra);
    NEED(blocks_y * blocks_z * threads_y * threads_z == 1);
    Work work = {.job = LAUNCH, .entry = launch_count, .blocks = blocks, threads, module->kernel};
    for (int k = 0, kind; (kind = module->signature[k]); k++) {
        memcpy(&work.parameters[k], parameters[k], kind == 'p' ? 8 : kind - '0');
        if (kind != 'p') continue;
        Object *block = block_at(MEMORY, work.parameters[k], 1);
        NEED(block);
        if (!work.count || work.uses[work.count - 1] != block) work.uses[work.count++] = block;
    }
    work.uses[work.count++] = module;
    if (launch_count % 1024 == 0) launches = realloc(launches, (launch_count + 1024) * sizeof(Launch));
    launches[launch_count++] = (Launch){CURRENT, (long)stream, blocks * threads, .backlog = -stream->trunk->time};
    return enqueue(handle, &work);
}

/* The bindings ask by plain name, which cuda.h turns into that of the current version. */
#define OFFER(name) if (!strcmp(symbol, #name)) *function = name
CUresult cuGetProcAddress(const char *symbol, void **function, int version, cuuint64_t flags,
                          CUdriverProcAddressQueryResult *status) {
    *function = NULL;
    OFFER(cuInit); OFFER(cuDriverGetVersion); OFFER(cuGetProcAddress);
    OFFER(cuDeviceGetCount); OFFER(cuDeviceGet); OFFER(cuDeviceGetName);
    OFFER(cuDeviceGetAttribute); OFFER(cuDevicePrimaryCtxRetain); OFFER(cuDevicePrimaryCtxRelease);
    OFFER(cuCtxPushCurrent); OFFER(cuCtxPopCurrent);
    OFFER(cuMemAlloc); OFFER(cuMemFree); OFFER(cuMemHostAlloc); OFFER(cuMemFreeHost);
    OFFER(cuMemcpyHtoDAsync); OFFER(cuMemcpyDtoHAsync); OFFER(cuMemsetD32Async);
    OFFER(cuStreamCreate); OFFER(cuStreamSynchronize); OFFER(cuStreamDestroy);
    OFFER(cuStreamWaitEvent);
    OFFER(cuEventCreate); OFFER(cuEventRecord); OFFER(cuEventSynchronize); OFFER(cuEventDestroy);
    OFFER(cuModuleLoadDataEx); OFFER(cuModuleGetFunction); OFFER(cuModuleUnload);
    OFFER(cuLaunchKernel);
    if (*function && version > 12000) misuse(symbol, "a form that CUDA 12.0 has");
    if (!strcmp(symbol, "cuEventElapsedTime"))
        *function = version < 12080 ? cuEventElapsedTime : cuEventElapsedTime_v2;
    if (status)
        *status = *function ? CU_GET_PROC_ADDRESS_SUCCESS : CU_GET_PROC_ADDRESS_SYMBOL_NOT_FOUND;
    DONE;
}
