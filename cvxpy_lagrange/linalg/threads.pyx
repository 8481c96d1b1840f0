# cython: cdivision=True
"""Running the parts of a job on several threads.

What a part computes depends only on its number, and the caller does any part that no worker has
taken. So a result is the same whether the workers are busy, slow or absent.

A worker starts when it is first needed and ends after a moment without work, so none outlives a
solve for long.
"""


cdef extern from *:
    """
    #if defined(__GNUC__) && !defined(_WIN32)
    #include <pthread.h>
    #include <sched.h>
    #include <time.h>
    #define HAS_THREADS 1
    static __thread int own_count = 1, is_in_part, is_worker;
    #define load(p) __atomic_load_n(p, __ATOMIC_ACQUIRE)
    #define store(p, v) __atomic_store_n(p, v, __ATOMIC_RELEASE)
    #define exchange(p, v) __atomic_exchange_n(p, v, __ATOMIC_ACQ_REL)
    #define replace(p, old, v) __sync_bool_compare_and_swap(p, old, v)
    #define increment(p) __atomic_fetch_add(p, 1, __ATOMIC_RELAXED)
    #define give_way() sched_yield()
    #define after_fork(handler) pthread_atfork(NULL, NULL, handler)
    static int start_thread(void* (*body)(void*), void* argument) {
        pthread_t thread;
        return pthread_create(&thread, NULL, body, argument) == 0 && (pthread_detach(thread), 1);
    }
    static double seconds(void) {
        struct timespec now;
        clock_gettime(CLOCK_MONOTONIC, &now);
        return now.tv_sec + 1e-9 * now.tv_nsec;
    }
    #else
    #define HAS_THREADS 0
    static int own_count = 1, is_in_part, is_worker;
    #define load(p) (*(p))
    #define store(p, v) (*(p) = (v))
    #define exchange(p, v) 0
    #define replace(p, old, v) 0
    #define increment(p) ((*(p))++)
    #define give_way()
    #define after_fork(handler)
    #define start_thread(body, argument) 0
    #define seconds() 0
    #endif
    #if HAS_THREADS && defined(__x86_64__)
    #define relax() __builtin_ia32_pause()
    #else
    #define relax()
    #endif
    """
    const bint HAS_THREADS
    int own_count, is_in_part, is_worker  # each thread has its own
    int load(int* cell) nogil
    void store(int* cell, int value) nogil
    int exchange(int* cell, int value) nogil
    bint replace(int* cell, int old, int value) nogil
    int increment(int* cell) nogil
    void give_way() nogil
    void relax() nogil
    void after_fork(void (*handler)() noexcept nogil)
    bint start_thread(void* (*body)(void*) noexcept nogil, void* argument) nogil
    double seconds() nogil

# A long loop has so many ranges for each thread, so that a fast one can relieve its neighbour.
cdef enum:
    RANGES_PER_THREAD = 8
# A thread that waits looks so many times before it offers its core to others.
cdef int SPINS = 500
cdef double IDLE_SECONDS = 0.002

cdef enum State:
    ABSENT
    IDLE
    POSTED
    RUNNING

cdef struct Worker:
    int state, next_part, end_part
    char own_cache_line[116]

cdef struct Pool:
    Worker workers[MOST_THREADS]  # the first is the caller
    Task task
    void* job
    int parts, threads, is_taken, is_cancelled

cdef Pool pool


cdef void forget_workers() noexcept nogil:
    cdef int k
    for k in range(MOST_THREADS):
        pool.workers[k].state = ABSENT
    pool.is_taken = False


after_fork(forget_workers)


cdef inline void pause(long* looks) noexcept nogil:
    looks[0] += 1
    if looks[0] < SPINS:
        relax()
    else:
        give_way()


cdef int take_parts(int thread) except -1 nogil:
    """Do this thread's parts, and then any that are left of the next thread's."""
    cdef Worker* owner
    cdef int k, part
    for k in range(2):
        owner = &pool.workers[(thread + k) % pool.threads]
        while load(&owner.next_part) < owner.end_part:
            part = increment(&owner.next_part)
            if part < owner.end_part:
                pool.task(pool.job, part, pool.parts)
    return 0


cdef void* serve(void* argument) noexcept nogil:
    global is_in_part, is_worker
    cdef Worker* worker = <Worker*>argument
    cdef long looks = 0
    cdef double leave_at = 0
    is_in_part = is_worker = True
    while True:
        if load(&worker.state) == POSTED and replace(&worker.state, POSTED, RUNNING):
            take_parts(worker - &pool.workers[0])
            store(&worker.state, IDLE)
            looks = 0
        pause(&looks)
        if looks == SPINS:
            leave_at = seconds() + IDLE_SECONDS
        elif looks > SPINS and seconds() > leave_at and replace(&worker.state, IDLE, ABSENT):
            return NULL


cdef int share_parts(Task task, void* job, int parts) except -1 nogil:
    """Run a job with the workers, which this thread has taken. None goes on after it returns."""
    global is_in_part
    cdef bint is_missing[MOST_THREADS]
    cdef int k, finished = 0, threads = min(parts, own_count)
    cdef long looks = 0
    pool.task, pool.job, pool.parts, pool.is_cancelled, is_in_part = task, job, parts, False, True
    pool.threads = threads
    for k in range(threads):
        pool.workers[k].next_part, pool.workers[k].end_part = range_of_part(parts, k, threads)
    for k in range(1, threads):
        is_missing[k] = exchange(&pool.workers[k].state, POSTED) == ABSENT
        is_missing[k] = is_missing[k] and not start_thread(serve, &pool.workers[k])
    try:
        for k in range(threads):
            if k == 0 or replace(&pool.workers[k].state, POSTED, IDLE):
                take_parts(k)
            finished += 1
    finally:
        if finished < threads:
            store(&pool.is_cancelled, True)
        for k in range(1, threads):
            replace(&pool.workers[k].state, POSTED, IDLE)
            while load(&pool.workers[k].state) == RUNNING:
                pause(&looks)
            if is_missing[k]:
                store(&pool.workers[k].state, ABSENT)
        is_in_part = False
        store(&pool.is_taken, False)
    return 0


cdef int run_parts(Task task, void* job, int parts) except -1 nogil:
    """Run every part. One solve at a time has the workers, so solves never oversubscribe."""
    cdef int k
    if parts > 1 and thread_count() > 1 and replace(&pool.is_taken, False, True):
        return share_parts(task, job, parts)
    for k in range(parts):
        task(job, k, parts)
    return 0


cdef struct Ranges:
    Loop loop
    void* job
    Py_ssize_t n
    double* results


cdef int run_range(void* job, int part, int parts) except -1 nogil:
    cdef Ranges* ranges = <Ranges*>job
    cdef Py_ssize_t first, end
    first, end = range_of_part(ranges.n, part, parts)
    ranges.results[part] = ranges.loop(ranges.job, first, end)
    return 0


cdef double run_ranges(Loop loop, void* job, Py_ssize_t n, double work, bint sums) noexcept nogil:
    cdef double results[MOST_THREADS * RANGES_PER_THREAD]
    cdef Ranges ranges = Ranges(loop, job, n, &results[0])
    cdef int k, parts = parts_for(work)
    if parts > 1:
        parts *= <int>min(work / (parts * LEAST_WORK), <double>RANGES_PER_THREAD)
    run_parts(run_range, &ranges, parts)
    for k in range(1, parts):
        results[0] = results[0] + results[k] if sums else max(results[0], results[k])
    return results[0]


cdef int must_stop(Deadline deadline, double work) except -1 nogil:
    """Report a part's work. The caller raises at its deadline, and the workers are then told."""
    return load(&pool.is_cancelled) if is_worker else deadline.spend(work)


cdef int take_next(int* counter) noexcept nogil:
    """Return the counter's value, and add one to it."""
    return increment(counter)


cdef void announce(int* flag) noexcept nogil:
    """Set a flag, after all that this thread has written."""
    store(flag, True)


cdef bint wait_for(int* flag) noexcept nogil:
    """Wait until a running part announces the flag. Returns false if the job is cancelled first."""
    cdef long looks = 0
    while not load(flag):
        if load(&pool.is_cancelled):
            return False
        pause(&looks)
    return True


cpdef int thread_count() noexcept nogil:
    """Return how many threads a job that starts here may use."""
    return 1 if is_in_part else own_count


cpdef int parts_for(double work) noexcept nogil:
    """Return into how many parts to split a job with this much work."""
    return 1 if work < 2 * LEAST_WORK else <int>min(thread_count(), work / LEAST_WORK)


def set_thread_count(count):
    """Set this thread's count, and return the one before."""
    global own_count
    before, own_count = own_count, min(count, MOST_THREADS if HAS_THREADS else 1)
    return before


def running_workers():
    return sum([load(&pool.workers[k].state) != ABSENT for k in range(MOST_THREADS)])
