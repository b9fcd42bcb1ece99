// Two threads can draw the same ticket.
// expect: racy
#include <pthread.h>
#include <stdatomic.h>

static atomic_ulong next_ticket, serving;
static unsigned sum;

static void *add(void *arg) {
  unsigned long mine = atomic_load(&next_ticket); atomic_store(&next_ticket, mine + 1);
  while (atomic_load(&serving) != mine) {}
  sum++;
  atomic_store(&serving, mine + 1);
  return arg;
}

int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, add, 0);
  pthread_create(&b, 0, add, 0);
  pthread_join(a, 0);
  pthread_join(b, 0);
  return 0;
}
