// A new object is no longer private once a library function has made a number of its address.
// expect: racy
#include <endian.h>
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static uint64_t cookie;

static void *work(void *argument) {
  pthread_mutex_lock(&lock);
  int *request = (int *)be64toh(cookie);
  pthread_mutex_unlock(&lock);
  if (request) *request = 1;
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  int *request = malloc(sizeof *request);
  if (!request) abort();
  pthread_mutex_lock(&lock);
  cookie = htobe64((uintptr_t)request);
  pthread_mutex_unlock(&lock);
  *request = 2;
  pthread_join(thread, 0);
}
