// A branch whose condition has been forgotten may go either way.
// expect: racy
#include <pthread.h>

#define CHECK(limit) if (count % (limit) == 2) return 1;
#define FOUR(from) CHECK(from) CHECK(from + 1) CHECK(from + 2) CHECK(from + 3)
#define TWENTY(from) FOUR(from) FOUR(from + 4) FOUR(from + 8) FOUR(from + 12) FOUR(from + 16)

static int total;

static void *work(void *argument) {
  total++;
  return 0;
}

int main(int count, char **arguments) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  if (count > 1) return 1;
  TWENTY(3) TWENTY(23)
  if (count <= 1) total++;
  pthread_join(thread, 0);
}
