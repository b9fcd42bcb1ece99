// States that merge for lack of time keep the thread that only one of them has.
// expect: racy
#include <pthread.h>

#define MAYBE(bit) if (count & bit) pthread_mutex_lock(&locks[bit]);
#define STEP sum = sum * 3 + count;
#define TEN(code) code code code code code code code code code code

static pthread_mutex_t locks[5];
static int total;

static void *work(void *argument) { total++; return 0; }

int main(int count, char **arguments) {
  pthread_t thread;
  unsigned sum = 0;
  MAYBE(2) MAYBE(4)
  for (int outer = 0; outer < count; outer++)
    for (int middle = 0, seen = 0; middle < count; middle++, seen = 1)
      for (int inner = 0, again = 0; inner < count; inner++, again = 1) {
        TEN(TEN(STEP STEP STEP))
        sum += seen + again;
      }
  if (count == 1) pthread_create(&thread, 0, work, 0);
  total += sum;
  pthread_exit(0);
}
