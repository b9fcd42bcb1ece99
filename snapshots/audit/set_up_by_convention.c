// A library's hook, its counted start and a cached number need no lock. A getter with no handle does.
#include <pthread.h>
#include <stdatomic.h>
#include <unistd.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static void (*trace)(int);
static int users, page, limit;
static atomic_int cached;

void set_trace(void (*hook)(int)) { trace = hook; }
void start(void) {
  if (users++ == 0) page = getpagesize();
}
void stop(void) {
  if (--users == 0) page = 0;
}
int process(void) {
  int id = atomic_load(&cached);
  if (id == 0) {
    id = getpid();
    atomic_store(&cached, id);
  }
  return id;
}
void use(void) {
  if (trace) trace(page);
  pthread_mutex_lock(&lock);
  if (limit == 0) limit = 64;  // finding: data-race
  pthread_mutex_unlock(&lock);
}
int get_limit(void) { return limit; }  // finding: data-race
