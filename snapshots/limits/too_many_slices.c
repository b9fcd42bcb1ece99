// An access that gets no slice in the contract may be anywhere.
// expect: racy
#include <pthread.h>

#define TWO(from) cells[from] = 1; cells[from + 2] = 1;
#define TEN(from) TWO(from) TWO(from + 4) TWO(from + 8) TWO(from + 12) TWO(from + 16)

static int table[128];

static void *work(void *argument) {
  int *cells = argument;
  TEN(0) TEN(20) TEN(40) TEN(60) TEN(80)
  cells[101] = 1;
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, table);
  table[101] = 2;
  pthread_join(thread, 0);
}
