// A loop that keeps no values for lack of time may still set the flag that leads to a race.
// expect: racy
#include <pthread.h>

#define NEST(name) for (int name = 0, seen = 0; name < count; name++, sum += seen, seen = 1)
#define STEP sum = sum * 3 + count;
#define TEN(code) code code code code code code code code code code

static int total;

static void *work(void *argument) {
  total++;
  return 0;
}

int main(int count, char **arguments) {
  pthread_t thread;
  unsigned sum = 0;
  int entered = 0;
  pthread_create(&thread, 0, work, 0);
  NEST(first) NEST(second) NEST(third) NEST(fourth) NEST(fifth) NEST(sixth)
  NEST(seventh) NEST(eighth) NEST(ninth) NEST(tenth) NEST(eleventh) NEST(twelfth) {
    TEN(TEN(STEP))
  }
  for (int round = 0; round < count; round++) entered = 1;
  if (entered) total += sum;
  pthread_join(thread, 0);
}
