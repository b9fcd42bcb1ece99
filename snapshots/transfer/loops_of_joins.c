// The first thread is alone again once it has joined each id in an array, in either direction.
// expect: race-free modular
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static long total;

static void *add(void *unused) {
  pthread_mutex_lock(&lock);
  total++;
  pthread_mutex_unlock(&lock);
  return unused;
}

int main(int count, char **words) {
  pthread_t ids[64];
  if (count > 64) return 1;
  for (int i = 0; i < count; i++) pthread_create(&ids[i], 0, add, 0);  // break: for (int i = 0; i < count; i++) pthread_create(&ids[i / 2], 0, add, 0);
  for (int i = 0; i < count; i++) pthread_join(ids[i], 0);  // break: for (int i = 0; i < count - 1; i++) pthread_join(ids[i], 0);
  total = 0;
  for (int i = 0; i < 4; i++) pthread_create(&ids[i], 0, add, 0);  // break: for (int i = 0; i <= 4; i++) pthread_create(&ids[i], 0, add, 0);
  for (int i = 4; i > 0; i--) pthread_join(ids[i - 1], 0);  // break: ids[2] = ids[1]; for (int i = 4; i > 0; i--) pthread_join(ids[i - 1], 0);
  return total;
}
