// The first thread to need an object allocates it under a mutex; later ones find it with no lock.
// expect: race-free
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

struct registry { int size; };

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static struct registry *_Atomic instance;

static struct registry *registry(void) {
  struct registry *found = atomic_load_explicit(&instance, memory_order_acquire);
  if (found) return found;
  pthread_mutex_lock(&mutex);
  found = atomic_load_explicit(&instance, memory_order_relaxed);
  if (!found) {
    found = malloc(sizeof *found);
    found->size = 16;
    atomic_store_explicit(&instance, found, memory_order_release); // break: atomic_store_explicit(&instance, found, memory_order_relaxed);
  }
  pthread_mutex_unlock(&mutex);
  return found;
}

static void *work(void *arg) { return (void *)(long)registry()->size; }

int main(void) {
  pthread_t threads[4];
  for (int i = 0; i < 4; i++) pthread_create(&threads[i], 0, work, 0);
  for (int i = 0; i < 4; i++) pthread_join(threads[i], 0);
  return 0;
}
