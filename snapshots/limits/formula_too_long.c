// A slice whose bounds are too long to state may be anywhere.
// expect: racy
#include <pthread.h>

#define MIX(value) (((value) ^ 5) >> 1 | 1)
#define FOUR(value) MIX(MIX(MIX(MIX(value))))

static int table[8];

static void *work(void *argument) {
  table[FOUR(FOUR((unsigned long)argument))] = 1;
  return 0;
}

int main(void) {
  pthread_t one, other;
  pthread_create(&one, 0, work, (void *)0);
  pthread_create(&other, 0, work, (void *)1);
  pthread_exit(0);
}
