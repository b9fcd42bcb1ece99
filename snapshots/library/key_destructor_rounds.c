// A destructor that sets its key runs again, and that of a deleted key does not run.
#include <assert.h>
#include <pthread.h>

static pthread_key_t kept, deleted;
static int runs;

static void destroy(void *value) {
  if (++runs == 1) pthread_setspecific(kept, value);
}

static void *work(void *unused) {
  pthread_setspecific(kept, &kept);
  pthread_setspecific(deleted, &deleted);
  pthread_key_delete(deleted);
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_key_create(&kept, destroy);
  pthread_key_create(&deleted, destroy);
  pthread_create(&thread, 0, work, 0);
  pthread_join(thread, 0);
  assert(runs == 2);
}
