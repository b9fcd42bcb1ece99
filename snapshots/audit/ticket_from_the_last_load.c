// The holder stores what its last load gave, plus one. The earlier loads lose no update.
#include <pthread.h>
#include <stdatomic.h>

static atomic_uint next, serving;
static int count;

static void *work(void *arg) {
  unsigned ticket = atomic_fetch_add(&next, 1), now = atomic_load(&serving);
  while (now != ticket) now = atomic_load(&serving);
  count++;
  atomic_store(&serving, now + 1);
  return arg;
}
int main(void) {
  pthread_t a, b;
  pthread_create(&a, NULL, work, NULL);
  pthread_create(&b, NULL, work, NULL);
  pthread_join(a, NULL);
  pthread_join(b, NULL);
  return 0;
}
