// Each mutex has an allocation of its own, and two threads take them in opposite orders.
// expect: race-free
#include <pthread.h>
#include <stdlib.h>

struct store {
  pthread_mutex_t *index_lock, *data_lock;
};

static pthread_mutex_t *mutex_new(void) {
  pthread_mutex_t *mutex = malloc(sizeof *mutex);
  if (!mutex) abort();
  pthread_mutex_init(mutex, 0);
  return mutex;
}

static void *insert(void *arg) {
  struct store *store = arg;
  pthread_mutex_lock(store->index_lock);
  pthread_mutex_lock(store->data_lock); // finding: lock-order-cycle
  pthread_mutex_unlock(store->data_lock);
  pthread_mutex_unlock(store->index_lock);
  return 0;
}

static void *compact(void *arg) {
  struct store *store = arg;
  pthread_mutex_lock(store->data_lock);
  pthread_mutex_lock(store->index_lock);
  pthread_mutex_unlock(store->index_lock);
  pthread_mutex_unlock(store->data_lock);
  return 0;
}

int main(void) {
  struct store store = {mutex_new(), mutex_new()};
  pthread_t first, second;
  pthread_create(&first, 0, insert, &store);
  pthread_create(&second, 0, compact, &store);
  pthread_join(first, 0);
  pthread_join(second, 0);
  return 0;
}
