// An atomic of three bytes is a second atomic location, so both loads may give zero.
// expect: race-free
// not-atomic: set get
#include <pthread.h>
#include <stdatomic.h>

struct colour { char red, green, blue; };
static _Atomic struct colour colour;
static atomic_int flag;
static int first, second;

void set(void) { atomic_store_explicit(&flag, 1, memory_order_relaxed); }
int get(void) { return atomic_load_explicit(&flag, memory_order_relaxed); }

static void *one(void *arg) {
  set();
  struct colour seen = atomic_load(&colour);
  first = seen.red;
  return arg;
}

static void *two(void *arg) {
  atomic_store(&colour, ((struct colour){1}));
  second = get();
  return arg;
}

int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, one, 0);
  pthread_create(&b, 0, two, 0);
  pthread_join(a, 0);
  pthread_join(b, 0);
  return first + second;
}
