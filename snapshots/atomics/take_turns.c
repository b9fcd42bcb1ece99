// One weak word says whose turn it is to use a mailbox.
// expect: race-free
#include <pthread.h>
#include <stdatomic.h>

static atomic_int turn;
static int mailbox;

static void play(int me) {
  for (int round = 0; round < 100; round++) {
    while (atomic_load_explicit(&turn, memory_order_acquire) != me) {}
    mailbox++;
    atomic_store_explicit(&turn, !me, memory_order_release); // break: atomic_store_explicit(&turn, !me, memory_order_relaxed);
  }
}

static void *ping(void *arg) { play(0); return arg; }
static void *pong(void *arg) { play(1); return arg; } // break: static void *pong(void *arg) { play(0); return arg; }

int main(void) {
  pthread_t first, second;
  pthread_create(&first, 0, ping, 0);
  pthread_create(&second, 0, pong, 0);
  pthread_join(first, 0);
  pthread_join(second, 0);
  return 0;
}
