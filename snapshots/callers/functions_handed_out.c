// Callers may run a function that they find in a field, or that their callback is given.
// expect: race-free
#include <pthread.h>

struct methods { void (*run)(void); };

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static int count;

static void bump(void) { count++; }

static void bump_locked(void) {
  pthread_mutex_lock(&mutex);
  bump();
  pthread_mutex_unlock(&mutex);
}

static void idle(void) {}

static const struct methods fixed = {bump_locked}; // break: static const struct methods fixed = {bump};

const struct methods *methods(void) { return &fixed; }

struct methods made(void) {
  struct methods made;
  made.run = idle; // break: made.run = bump;
  return made;
}

void submit(void (*executor)(void (*)(void))) {
  pthread_mutex_lock(&mutex);
  executor(idle); // break: executor(bump); // finding: callback-under-lock
  pthread_mutex_unlock(&mutex);
}
