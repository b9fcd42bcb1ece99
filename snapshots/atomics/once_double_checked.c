// Double-checked locking: the flag is read with acquire outside the mutex, and relaxed inside.
// expect: race-free
#include <pthread.h>
#include <stdatomic.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static atomic_int loaded;
static struct { int width, height; } config;

static int area(void) {
  if (!atomic_load_explicit(&loaded, memory_order_acquire)) { // break: if (!atomic_load_explicit(&loaded, memory_order_relaxed)) {
    pthread_mutex_lock(&mutex);
    if (!atomic_load_explicit(&loaded, memory_order_relaxed)) { // break: {
      config.width = 80;
      config.height = 24;
      atomic_store_explicit(&loaded, 1, memory_order_release);
    }
    pthread_mutex_unlock(&mutex);
  }
  return config.width * config.height;
}

static void *work(void *arg) { return (void *)(long)(area() + area()); }

int main(void) {
  pthread_t threads[3];
  for (long i = 0; i < 3; i++) pthread_create(&threads[i], 0, work, 0);
  for (int i = 0; i < 3; i++) pthread_join(threads[i], 0);
  return 0;
}
