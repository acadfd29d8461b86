from django.contrib.admin.apps import AdminConfig


class WorkspaceAdminConfig(AdminConfig):
    default_site = "accounts.admin_site.WorkspaceAdminSite"
