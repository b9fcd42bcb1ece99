// The steps that `main` may take are spent before it comes to the wrappers of `stats_lock`.
// expect: race-free
// protects: stats_lock: served
#include <pthread.h>

#define NEST(name) for (int name = 0, seen = 0; name < count; name++, sum += seen, seen = 1)
#define STEP sum = sum * 3 + count;
#define TEN(code) code code code code code code code code code code

static pthread_mutex_t stats_lock = PTHREAD_MUTEX_INITIALIZER;
static unsigned served;

static void lock_stats(void) { pthread_mutex_lock(&stats_lock); }
static void unlock_stats(void) { pthread_mutex_unlock(&stats_lock); }

static void *serve(void *argument) {
  lock_stats();
  served++;
  unlock_stats();
  return argument;
}

int main(int count, char **arguments) {
  pthread_t thread;
  unsigned sum = 0;
  pthread_create(&thread, 0, serve, 0);
  NEST(first) NEST(second) NEST(third) NEST(fourth) NEST(fifth) NEST(sixth)
  NEST(seventh) NEST(eighth) NEST(ninth) NEST(tenth) NEST(eleventh) NEST(twelfth) {
    TEN(TEN(STEP))
  }
  lock_stats(); // break: lock_stats(); unlock_stats();
  served += sum;
  unlock_stats();
  pthread_join(thread, 0);
}
