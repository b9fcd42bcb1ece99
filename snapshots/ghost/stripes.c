// Each element of an array has a lock, and keeps a bound.
// expect: race-free
#include <assert.h>
#include <pthread.h>
#include <unistd.h>

static struct shelf { pthread_mutex_t lock; int items; } shelves[100];

static void *shop(void *arg) {
  struct shelf *shelf = &shelves[(unsigned)getpid() % 100];
  pthread_mutex_lock(&shelf->lock);
  if (arg && shelf->items > 0) shelf->items--; // break: if (arg) shelf->items--;
  if (!arg && shelf->items < 10) shelf->items++;
  assert(shelf->items >= 0 && shelf->items <= 10); // proved
  pthread_mutex_unlock(&shelf->lock);
  return 0;
}

int main(void) {
  pthread_t thread;
  for (int i = 0; i < 100; i++) pthread_mutex_init(&shelves[i].lock, 0);
  for (long i = 0; i < 50; i++) pthread_create(&thread, 0, shop, (void *)(i % 2));
  return 0;
}
