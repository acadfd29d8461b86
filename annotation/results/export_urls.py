from django.urls import path

from annotation.results.exports.download import export_page

urlpatterns = [path("queues/<ref:queue_ref>/export/", export_page, name="export")]
