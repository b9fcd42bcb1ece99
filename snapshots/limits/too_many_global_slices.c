// An access to a global array that gets no slice in the contract may be anywhere in it.
// expect: racy
#include <pthread.h>

#define TWO(from) table[from] = 1; table[from + 2] = 1;
#define EIGHT(from) TWO(from) TWO(from + 4) TWO(from + 8) TWO(from + 12)

static int table[64];

static void *work(void *argument) {
  EIGHT(0) EIGHT(16)
  table[33] = 1;
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  table[33] = 2;
  pthread_join(thread, 0);
}
