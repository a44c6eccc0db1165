/* A test double of libcuda.so.1. Including cuda.h checks each signature against NVIDIA's.
 *
 * It is stricter than a real driver. Work is queued and happens only when it is waited for, and a
 * handle or address of another context, or a write outside an allocation, is counted as misuse. */
#include <cuda.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int PyGILState_Check(void);

enum { DEVICES = 8, PARAMETERS = 512, GUARD = 4096, POISON = 0xA5 };
enum Kind { MEMORY, STREAM, EVENT, MODULE };
typedef void Thread(void **parameters, unsigned block, unsigned block_size, unsigned thread);

typedef struct Work {
    struct Work *next;
    void *target, *source; /* a copy, or else a launch */
    size_t size;
    Thread *thread;
    unsigned blocks, block_size;
    cuuint64_t values[PARAMETERS];
} Work;

typedef struct Object {
    struct Object *next, *stream; /* an event has the stream that it was recorded in */
    enum Kind kind;
    int device;
    unsigned char *bytes;
    size_t size;
    Work *queue;
    Thread *thread;
    char signature[PARAMETERS]; /* per parameter: 'p' for a pointer, else its size as a digit */
} Object;

/* Tests set these... */
int device_count, wrong_device, failure_status, failure_delay, failure_is_sticky;
size_t memory_free[DEVICES];
char failing_call[64];
Thread *(*load_ptx)(const char *ptx, char *signature);
void (*on_launch)(int device, void *stream, unsigned threads);
/* ...and read these. */
int misuses, live_objects, retained[DEVICES];

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static Object *objects;
static int initialised;
static __thread int contexts[16], depth;
#define CURRENT contexts[depth - 1]

static CUresult misuse(const char *call, const char *condition) {
    fprintf(stderr, "%s needs %s\n", call, condition);
    misuses++;
    return CUDA_ERROR_INVALID_VALUE;
}

static CUresult injected(const char *call) {
    if (failure_status && failure_is_sticky && failure_delay < 0) return failure_status;
    size_t length = strcspn(call, "_"); /* without a suffix such as _v2 */
    int named = strlen(failing_call) == length && !strncmp(call, failing_call, length);
    return named && failure_delay-- == 0 ? failure_status : CUDA_SUCCESS;
}

static void unlock(int *unused) { pthread_mutex_unlock(&mutex); }
#define NEED(condition) if (!(condition)) return misuse(__func__, #condition)
#define LOCK __attribute__((cleanup(unlock))) int held = pthread_mutex_lock(&mutex)
#define MAY_FAIL CUresult failure = injected(__func__); if (failure) return failure
#define ENTER LOCK; NEED(initialised); MAY_FAIL
#define IN_CONTEXT ENTER; NEED(depth > 0 && retained[CURRENT])
#define DONE return CUDA_SUCCESS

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

static Object *memory_at(CUdeviceptr address, size_t size) {
    for (Object *o = objects; o; o = o->next)
        if (o->kind == MEMORY && o->device == CURRENT && address >= (size_t)o->bytes &&
            address + size <= (size_t)o->bytes + o->size)
            return o;
    return NULL;
}

static CUresult enqueue(CUstream handle, Work work) {
    Object *stream = find(STREAM, handle);
    NEED(stream);
    Work **last = &stream->queue;
    while (*last) last = &(*last)->next;
    *(*last = malloc(sizeof work)) = work;
    DONE;
}

static void launch(Work *work) {
    void *parameters[PARAMETERS];
    for (int k = 0; k < PARAMETERS; k++) parameters[k] = &work->values[k];
    Object *memory = CURRENT == wrong_device ? memory_at(work->values[0], 0) : NULL;
    unsigned char *before = memory ? memcpy(malloc(memory->size), memory->bytes, memory->size) : 0;
    for (unsigned block = work->blocks; block--;)
        for (unsigned thread = 0; thread < work->block_size; thread++)
            work->thread(parameters, block, work->block_size, thread);
    for (size_t k = 0; memory && k < memory->size; k++)
        if (before[k] != memory->bytes[k]) { memory->bytes[k] ^= 1; break; }
    free(before);
}

static CUresult finish(Object *stream) {
    NEED(stream);
    for (Work *work; (work = stream->queue); free(work)) {
        stream->queue = work->next;
        if (work->thread) launch(work);
        else if (work->size) memcpy(work->target, work->source, work->size);
    }
    DONE;
}

CUresult cuInit(unsigned flags) {
    LOCK; NEED(flags == 0); MAY_FAIL;
    initialised = 1;
    return device_count ? CUDA_SUCCESS : CUDA_ERROR_NO_DEVICE;
}
CUresult cuDriverGetVersion(int *version) { *version = CUDA_VERSION; DONE; }
CUresult cuDeviceGetCount(int *count) { ENTER; *count = device_count; DONE; }
CUresult cuDeviceGet(CUdevice *device, int ordinal) {
    ENTER; NEED(ordinal >= 0 && ordinal < device_count);
    *device = ordinal; DONE;
}
CUresult cuDeviceGetName(char *name, int length, CUdevice device) {
    ENTER; snprintf(name, length, "Fake GPU"); DONE;
}
CUresult cuDeviceGetAttribute(int *value, CUdevice_attribute attribute, CUdevice device) {
    ENTER;
    *value = attribute == CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT ? 2
           : attribute == CU_DEVICE_ATTRIBUTE_MAX_THREADS_PER_MULTIPROCESSOR ? 1536 : 0;
    NEED(*value); DONE;
}
CUresult cuDevicePrimaryCtxRetain(CUcontext *context, CUdevice device) {
    ENTER; retained[device]++; *context = (CUcontext)&retained[device]; DONE;
}
CUresult cuDevicePrimaryCtxRelease(CUdevice device) {
    LOCK; NEED(retained[device]); retained[device]--; DONE;
}
CUresult cuCtxPushCurrent(CUcontext context) {
    ENTER; NEED(depth < 16 && *(int *)context);
    contexts[depth++] = (int *)context - retained; DONE;
}
CUresult cuCtxPopCurrent(CUcontext *context) {
    LOCK; NEED(depth > 0); *context = (CUcontext)&retained[contexts[--depth]]; DONE;
}

CUresult cuMemAlloc(CUdeviceptr *address, size_t size) {
    IN_CONTEXT; NEED(size > 0);
    if (size > memory_free[CURRENT]) return CUDA_ERROR_OUT_OF_MEMORY;
    Object *memory = create(MEMORY);
    memory_free[CURRENT] -= memory->size = size;
    memory->bytes = memset(malloc(size + GUARD), POISON, size + GUARD);
    *address = (size_t)memory->bytes; DONE;
}
CUresult cuMemFree(CUdeviceptr address) {
    IN_CONTEXT;
    Object *memory = memory_at(address, 1);
    NEED(memory && (size_t)memory->bytes == address);
    for (int k = 0; k < GUARD; k++) NEED(memory->bytes[memory->size + k] == POISON);
    memory_free[CURRENT] += memory->size;
    free(memory->bytes); destroy(memory); DONE;
}
CUresult cuMemcpyHtoDAsync(CUdeviceptr target, const void *source, size_t size, CUstream stream) {
    IN_CONTEXT; NEED(memory_at(target, size));
    return enqueue(stream, (Work){.target = (void *)target, .source = (void *)source, size});
}
CUresult cuMemcpyDtoHAsync(void *target, CUdeviceptr source, size_t size, CUstream stream) {
    IN_CONTEXT; NEED(memory_at(source, size));
    return enqueue(stream, (Work){.target = target, .source = (void *)source, size});
}

CUresult cuStreamCreate(CUstream *stream, unsigned flags) {
    IN_CONTEXT; NEED(flags == CU_STREAM_NON_BLOCKING); *stream = (CUstream)create(STREAM); DONE;
}
CUresult cuStreamSynchronize(CUstream handle) {
    IN_CONTEXT;
    Object *stream = find(STREAM, handle);
    NEED(stream);
    /* A real driver is done with pageable host memory when the call to copy it returns. */
    for (Work *work = stream->queue; work; work = work->next) work->size = 0;
    return finish(stream);
}
CUresult cuStreamDestroy(CUstream handle) {
    IN_CONTEXT;
    Object *stream = find(STREAM, handle);
    NEED(stream && !stream->queue); destroy(stream); DONE;
}
CUresult cuEventCreate(CUevent *event, unsigned flags) {
    IN_CONTEXT; NEED(flags & CU_EVENT_BLOCKING_SYNC); *event = (CUevent)create(EVENT); DONE;
}
CUresult cuEventRecord(CUevent event, CUstream stream) {
    IN_CONTEXT; NEED(find(EVENT, event) && find(STREAM, stream));
    ((Object *)event)->stream = (Object *)stream; DONE;
}
CUresult cuEventSynchronize(CUevent event) {
    IN_CONTEXT; NEED(!PyGILState_Check()); /* other threads must go on meanwhile */
    NEED(find(EVENT, event)); return finish(((Object *)event)->stream);
}
CUresult cuEventDestroy(CUevent event) {
    IN_CONTEXT; NEED(find(EVENT, event)); destroy((Object *)event); DONE;
}

CUresult cuModuleLoadDataEx(CUmodule *handle, const void *image, unsigned count,
                            CUjit_option *options, void **values) {
    char signature[PARAMETERS] = "";
    Thread *thread = load_ptx(image, signature); /* Python must not run under the lock */
    if (count == 2 && options[0] == CU_JIT_ERROR_LOG_BUFFER &&
        options[1] == CU_JIT_ERROR_LOG_BUFFER_SIZE_BYTES)
        snprintf(values[0], (unsigned)(size_t)values[1], "%s", thread ? "" : "unknown PTX");
    IN_CONTEXT;
    if (!thread) return CUDA_ERROR_INVALID_PTX;
    Object *module = create(MODULE);
    module->thread = thread;
    strcpy(module->signature, signature);
    *handle = (CUmodule)module; DONE;
}
CUresult cuModuleGetFunction(CUfunction *function, CUmodule module, const char *name) {
    IN_CONTEXT; NEED(find(MODULE, module) && !strcmp(name, "run"));
    *function = (CUfunction)module; DONE;
}
CUresult cuModuleUnload(CUmodule module) {
    IN_CONTEXT; NEED(find(MODULE, module)); destroy((Object *)module); DONE;
}
CUresult cuLaunchKernel(CUfunction function, unsigned blocks, unsigned blocks_y, unsigned blocks_z,
                        unsigned threads, unsigned threads_y, unsigned threads_z, unsigned shared,
                        CUstream stream, void **parameters, void **extra) {
    on_launch(depth ? CURRENT : -1, stream, blocks * threads);
    IN_CONTEXT;
    Object *module = find(MODULE, function);
    NEED(module && blocks > 0 && threads > 0 && threads <= 1024 && !extra);
    NEED(blocks_y * blocks_z * threads_y * threads_z == 1);
    Work work = {.thread = module->thread, .blocks = blocks, .block_size = threads};
    for (int k = 0, kind; (kind = module->signature[k]); k++) {
        memcpy(&work.values[k], parameters[k], kind == 'p' ? 8 : kind - '0');
        NEED(kind != 'p' || memory_at(work.values[k], 0));
    }
    return enqueue(stream, work);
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
    OFFER(cuMemAlloc); OFFER(cuMemFree); OFFER(cuMemcpyHtoDAsync); OFFER(cuMemcpyDtoHAsync);
    OFFER(cuStreamCreate); OFFER(cuStreamSynchronize); OFFER(cuStreamDestroy);
    OFFER(cuEventCreate); OFFER(cuEventRecord); OFFER(cuEventSynchronize); OFFER(cuEventDestroy);
    OFFER(cuModuleLoadDataEx); OFFER(cuModuleGetFunction); OFFER(cuModuleUnload);
    OFFER(cuLaunchKernel);
    if (status)
        *status = *function ? CU_GET_PROC_ADDRESS_SUCCESS : CU_GET_PROC_ADDRESS_SYMBOL_NOT_FOUND;
    DONE;
}
