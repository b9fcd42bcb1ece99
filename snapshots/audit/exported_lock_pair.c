// A library that lets its callers take its locks. Only the failing return is a slip.
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER, other = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static int open_count;

void store_lock(void) { pthread_mutex_lock(&lock); }
void store_unlock(void) { pthread_mutex_unlock(&lock); }
void store_wait(void) { pthread_cond_wait(&changed, &lock); }
void log_lock(void) { pthread_mutex_lock(&other); }
void log_unlock(void) { pthread_mutex_unlock(&other); }

int store_begin(void) {
  pthread_mutex_lock(&lock);
  if (open_count > 3) {
    pthread_mutex_unlock(&lock);
    return -1;
  }
  return 0;
}

int store_open(int mode) {
  pthread_mutex_lock(&lock);
  if (mode < 0) return -1; // finding: lock-leak
  open_count++;
  pthread_mutex_unlock(&lock);
  return 0;
}
