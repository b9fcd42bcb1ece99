// A state machine in a field, a mask whose bits are only set, and an array of claims.
// expect: race-free
// order: phase states
// order: seen bits-grow
// order: owners set-once
// no-order: phase set-once
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <unistd.h>

static int input(void) { return getpid(); }

enum { NEW, RUNNING, FAILED, DONE };
static struct { atomic_int phase; atomic_uint seen; } job;
static atomic_long owners[100];

static void advance(int from, int to) { atomic_compare_exchange_strong(&job.phase, &from, to); }

static void *work(void *name) {
  advance(NEW, RUNNING);
  advance(RUNNING, input() ? FAILED : DONE);
  advance(FAILED, RUNNING); // break: advance(DONE, RUNNING);
  atomic_fetch_or(&job.seen, 1u << (input() & 7)); // break: atomic_fetch_xor(&job.seen, 1u << (input() & 7));
  unsigned slot = (unsigned)input() % 100;
  long nobody = 0;
  if (atomic_compare_exchange_strong(&owners[slot], &nobody, (long)name)) // break: if (!atomic_exchange(&owners[slot], (long)name))
    assert(owners[slot] == (long)name); // proved
  return 0;
}

int main(void) {
  pthread_t first, second;
  pthread_create(&first, 0, work, (void *)1);
  pthread_create(&second, 0, work, (void *)2);
  if (job.phase == DONE) assert(job.phase == DONE); // proved
  if (job.phase == FAILED) assert(job.phase == FAILED); // unproved
  if (job.seen & 4) assert(job.seen & 4); // proved
  return 0;
}
