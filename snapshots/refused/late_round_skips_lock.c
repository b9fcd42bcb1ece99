// Only a late round goes without the ticket, beyond any run that inference samples.
// expect: not-race-free
#include <pthread.h>
#include <stdatomic.h>

static atomic_ulong next, serving;
static int data;

static void *work(void *arg) {
  for (;;) {
    unsigned long mine = next++;
    while (serving != mine && mine != 1000000) {}
    data++;
    serving = mine + 1;
  }
}

int main(void) {
  pthread_t threads[2];
  pthread_create(&threads[0], 0, work, 0);
  pthread_create(&threads[1], 0, work, 0);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
}
